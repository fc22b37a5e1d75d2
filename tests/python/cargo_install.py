"""`make test-install`. Each case is a release build, so `make test` does not collect this file."""

import subprocess

import pytest

from installed import CHECKOUT, pay_with_only, run


@pytest.mark.parametrize("flags", [["--locked"], []], ids=["locked", "newest"])
def test_the_node_pays_after_cargo_install(tmp_path, flags):
    commit = run("git", "rev-parse", "HEAD", cwd=CHECKOUT).strip()
    # Cargo takes a git source never to change, and would install whatever was last built from this workspace.
    run("cargo", "clean", "--release", "--workspace", cwd=CHECKOUT)
    command = ["cargo", "install", "--git", CHECKOUT.as_uri(), "--rev", commit, "millrace", *flags]
    subprocess.run([*command, "--root", tmp_path], cwd=tmp_path, check=True)
    assert [file.name for file in (tmp_path / "bin").iterdir()] == ["millrace"]
    pay_with_only(tmp_path / "bin/millrace", tmp_path)
