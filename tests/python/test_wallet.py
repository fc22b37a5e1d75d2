"""How `millrace wallet` treats secrets and untidy files. tests/npm compares its results with xrpl.js."""

import fcntl
import json
import os
import pty
import subprocess
import termios

import pytest

from harness import GENESIS, PATIENCE_SECONDS, binary, eventually

PHRASE = " ".join(["abandon"] * 11 + ["about"])
PHRASE_ADDRESS = "rHsMGQEkVNJmpGWs8XUBoTBiAAbwxZN5v3"
PAYMENT = {"TransactionType": "Payment", "Account": GENESIS.address, "Destination": PHRASE_ADDRESS}
PAYMENT |= {"Amount": "50000000", "Fee": "30", "Sequence": 1}


def attempt(*words, given=b""):
    given = given.encode() if isinstance(given, str) else given
    command = [binary(), "wallet", *words]
    done = subprocess.run(command, check=False, input=given, capture_output=True, start_new_session=True)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def wallet(*words, given=b""):
    code, output, errors = attempt(*words, given=given)
    assert code == 0, errors
    return json.loads(output)


def complaint(*words, given=b""):
    code, output, errors = attempt(*words, given=given)
    assert code in (1, 2) and not output
    return errors


def test_a_secret_that_is_typed_is_not_shown():
    keyboard, terminal = pty.openpty()
    with subprocess.Popen(
        [binary(), "wallet", "sign", json.dumps(PAYMENT)],
        stdin=terminal,
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),  # noqa: PLW1509
    ) as process:
        eventually(lambda: process.poll() is not None or not termios.tcgetattr(terminal)[3] & termios.ECHO)
        os.write(keyboard, f"{GENESIS.seed}\n".encode())
        signed = json.loads(process.communicate(timeout=PATIENCE_SECONDS)[0])
    screen = os.read(keyboard, 9999).decode()
    assert "Enter the seed or phrase" in screen and GENESIS.seed not in screen
    assert termios.tcgetattr(terminal)[3] & termios.ECHO
    assert wallet("verify", signed["tx_blob"])["signers"][0]["is_master_key"]
    assert "--key-file" in complaint("derive")


def test_a_key_file_is_private_and_never_replaced(tmp_path):
    file, link = tmp_path / "key.json", tmp_path / "link"
    shown, kept = wallet("new", "--out", file), file.read_text()
    assert "seed" not in shown and "seed" in kept and file.stat().st_mode & 0o777 == 0o600
    assert wallet("derive", "--key-file", file) == shown

    link.symlink_to(tmp_path / "elsewhere")
    for taken in (file, link):
        assert "exists already" in complaint("new", "--out", taken)
    assert file.read_text() == kept and sorted(os.listdir(tmp_path)) == ["key.json", "link"]


def test_no_error_repeats_a_secret():
    seed, typo = GENESIS.seed, GENESIS.seed[:-1] + "c"
    misplaced = [[seed], ["new", seed], ["derive", "--seed", seed], ["derive", f"--seed={seed}"]]
    misplaced += [["derive", option, seed] for option in ["--seed-file", "--algorithm", "--path"]]
    misplaced += [["decode", seed], ["multisign", "--account", seed]]
    for words in misplaced:
        assert seed[:-1] not in complaint(*words)
    for text in [typo, f"{seed} {seed}", f'{{"seed": ["{seed}"]}}', f'{{"result": "{seed}"}}']:
        for option in ["--key-file", "--seed-file", "--entropy-file", "--mnemonic-file"]:
            assert seed[:-1] not in complaint("derive", option, "-", given=text)
    assert seed not in complaint("decode", given=json.dumps({"seed": seed}))


@pytest.mark.parametrize(
    "text",
    [
        f"\ufeff{PHRASE.title()}\r\n".encode(),
        PHRASE.encode("utf-16"),
        PHRASE.replace(" ", ","),
        PHRASE.replace(" ", "\u00a0"),
        "# savings\n" + "\n".join(f"{number}. {word}" for number, word in enumerate(PHRASE.split(), 1)),
    ],
)
def test_a_phrase_is_read_however_it_was_written_down(text):
    assert wallet("derive", "--key-file", "-", given=text)["address"] == PHRASE_ADDRESS


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (PHRASE.replace("about", "abuot"), [], "word 12"),
        (PHRASE.replace("about", "zoo"), [], "checksum"),
        (PHRASE + " zoo", [], "not 13"),
        ("1. abandon 7. abandon\n2. abandon", [], "count up"),
        (PHRASE, ["--algorithm", "ed25519"], "only a secp256k1"),
        (PHRASE, ["--path", "m/44/2147483648"], "--path must"),
        (GENESIS.seed, ["--path", "m/0"], "only for a BIP-39 phrase"),
        ("AB" * 32, [], "--entropy-file"),
        ("\n", [], "is empty"),
    ],
)
def test_a_secret_that_may_mean_another_key_is_refused(text, flags, message):
    assert message in complaint("derive", "--key-file", "-", *flags, given=text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(PAYMENT)[:-1] + ', "Amount": "9"}', "twice"),
        (json.dumps(PAYMENT | {"Fee": None}), "Fee"),
        (json.dumps(PAYMENT | {"Amount": "1.5"}), "Amount"),
        (json.dumps(PAYMENT | {"DeliverMax": "9"}), "differs"),
        (json.dumps(PAYMENT | {"destinationTag": 9}), "unknown"),
        (json.dumps(PAYMENT | {"TxnSignature": "AB"}), "signed already"),
    ],
)
def test_a_doubtful_transaction_is_not_signed(text, message):
    assert message in complaint("sign", text, "--seed-file", "-", given=GENESIS.seed)


def test_a_node_takes_what_two_signers_signed_in_turn(new_node, tmp_path):
    node, files = new_node().start(), [tmp_path / "first", tmp_path / "second"]
    signers = [wallet("new", "--out", files[0]), wallet("new", "--mnemonic", "--out", files[1])]
    entries = [{"SignerEntry": {"Account": one["address"], "SignerWeight": 1}} for one in signers]
    node.submit(TransactionType="SignerListSet", SignerQuorum=2, SignerEntries=entries)

    signed = PAYMENT | {"Sequence": 2}
    for file in files:
        signed = wallet("multisign", "--key-file", file, given=json.dumps(signed))
    assert node.call("submit", tx_blob=signed["tx_blob"])["engine_result"] == "tesSUCCESS"
    node.close()
    assert wallet("verify", given=json.dumps(node.call("tx", transaction=signed["hash"], api_version=2)))[
        "valid"
    ]

    signed["tx_json"]["Amount"] = "9"
    assert "different transactions" in complaint("verify", given=json.dumps(signed))
