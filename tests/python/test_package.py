"""The Debian package, installed by dpkg into a scratch root."""

import os
import re
import shutil
import subprocess

import pytest
from xrpl.wallet import Wallet

import seccomp
from harness import Node, binary, eventually
from installed import CHECKOUT, pay_with_only, run

# dpkg and logrotate look for tools that only root has in its path.
ENVIRONMENT = os.environ | {
    "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin",
    "DPKG_DEB_COMPRESSOR_TYPE": "none",
}
UNIT = "lib/systemd/system/millrace.service"


def dpkg(root, *words):
    forces = "--force-depends,not-root,script-chrootless"
    return run("dpkg", f"--root={root}", f"--log={root}/dpkg.log", forces, *words, env=ENVIRONMENT)


def install(package, root):
    (root / "var/lib/dpkg/updates").mkdir(parents=True)
    dpkg(root, "--install", package)
    return root


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    yield run(CHECKOUT / "packaging/build-deb", binary(), folder, env=ENVIRONMENT).strip()
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def root(package, tmp_path_factory):
    folder = install(package, tmp_path_factory.mktemp("root"))
    yield folder
    shutil.rmtree(folder)


def settings(root, key):
    return re.findall(f"^{key}=(.*)$", (root / UNIT).read_text(), re.MULTILINE)


def system_calls(names):
    """With systemd's groups spelled out."""
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        lines = run("systemd-analyze", "syscall-filter", group).splitlines()[1:]
        calls |= system_calls([line.strip() for line in lines if line.strip() and "#" not in line])
    return calls


def test_the_packaged_binary_runs_a_payment(root, tmp_path):
    pay_with_only(root / "usr/bin/millrace", tmp_path)


def test_the_package_names_its_libraries_and_enables_nothing(package, root):
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ["libc6 (>=", "libssl3", "libstdc++6", "adduser"])
    assert not dpkg(root, "--verify", "millrace") and not (root / "etc/systemd").exists()


def test_the_service_pays_with_its_own_file_and_only_the_system_calls_of_its_unit(root, tmp_path):
    allowed, denied = settings(root, "SystemCallFilter")
    calls = system_calls(allowed.split()) - system_calls(denied.removeprefix("~").split())
    node = Node(tmp_path)
    text = (root / "etc/millrace/millrace.cfg").read_text().replace("/var/", f"{tmp_path}/")
    for usual, url in [("5005", node.admin), ("6006", node.public)]:
        text = text.replace(f"port = {usual}", f"port = {url.rpartition(':')[2]}")
    node.conf.write_text(text)
    (command,) = settings(root, "ExecStart")
    command = command.replace("/etc/millrace/millrace.cfg", str(node.conf))
    script = f". {root}/etc/default/millrace && exec {root}{command}"

    node.process = subprocess.Popen(["sh", "-c", script], preexec_fn=seccomp.only(calls))  # noqa: PLW1509
    try:
        eventually(lambda: node.process.poll() is not None or node.call("ping"))
        payment = node.pay(Wallet.create().address)
        node.close()
        assert node.call("tx", transaction=payment)["validated"]
        node.process.terminate()
        assert node.process.wait() == 0
    finally:
        node.kill()
    log = (tmp_path / "log/millrace/debug.log").read_text()
    assert "started standalone" in log and "WARN" not in log


def test_systemd_and_logrotate_find_no_fault(root, tmp_path):
    unit = tmp_path / "millrace.service"
    unit.write_text((root / UNIT).read_text().replace("=/usr/bin/", f"={root}/usr/bin/"))
    verdict = subprocess.run(["systemd-analyze", "verify", unit], check=True, capture_output=True, text=True)
    assert "millrace" not in verdict.stdout + verdict.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)

    rules = (root / "etc/logrotate.d/millrace").read_text().replace("su millrace millrace", "")
    (tmp_path / "rules").write_text(rules.replace("/var/log/millrace", str(tmp_path)))
    (tmp_path / "rules").chmod(0o644)
    run("logrotate", "--debug", "--state", tmp_path / "state", tmp_path / "rules", env=ENVIRONMENT)


@pytest.mark.parametrize("name", ["validator", "archive", "private-network"])
def test_each_example_is_a_faultless_configuration(root, name):
    example = root / f"usr/share/doc/millrace/examples/{name}.cfg"
    assert run(binary(), "check-config", example) == "no errors, no notices\n"


def test_the_default_file_is_faultless_with_or_without_standalone(root):
    for flags in [[], ["--standalone"]]:
        assert "no errors" in run(binary(), "check-config", root / "etc/millrace/millrace.cfg", *flags)


def test_bash_completes_commands_methods_and_options(root):
    def offers(line):
        script = (
            f"source {root}/usr/share/bash-completion/completions/millrace; COMP_WORDS=({line});"
            'COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _millrace millrace "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}";'
            'echo "${COMPREPLY[@]}"'
        )
        return sorted(run("bash", "-c", script).split())

    assert offers("millrace wal") == ["wallet", "wallet_propose"]
    assert offers("millrace fe") == ["feature", "fee", "fetch_info"]
    assert offers("millrace testnet --val") == ["--validators"]
    for script in ["zsh/vendor-completions/_millrace", "fish/vendor_completions.d/millrace.fish"]:
        assert "account_info" in (root / "usr/share" / script).read_text()


def test_a_purge_keeps_ledgers_and_keys(package, tmp_path):
    root = install(package, tmp_path)
    ledgers = root / "var/lib/millrace/mainnet"
    ledgers.mkdir(parents=True)
    with open(root / "etc/millrace/millrace.cfg", "a") as conf:
        conf.write("[validator_token]\nprecious\n")

    assert "are kept" in dpkg(root, "--purge", "millrace")
    assert ledgers.exists() and not (root / "etc/millrace").exists() and not (root / "usr").exists()
    (copy,) = (root / "var/backups/millrace").iterdir()
    assert "precious" in copy.read_text() and copy.stat().st_mode & 0o777 == 0o600
