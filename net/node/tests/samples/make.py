#!/usr/bin/env python3
"""Usage: make.py BINARY FILE

Has a node write a little of everything that it stores, and packs that into a new FILE. Its keys come from
passphrases. See "Changing a format" in docs/storage.md.
"""

import base64
import contextlib
import hashlib
import json
import re
import shutil
import socket
import subprocess
import sys
import tarfile
import time
import urllib.request
from pathlib import Path

BINARY, SAMPLE = (Path(argument).resolve() for argument in sys.argv[1:])
# The store records the path of its bucket, which should say nothing of the machine.
HOME = Path("/tmp/millrace-sample")
DIGITS = "rpshnaf39wBUDNEGHJKLM4PQRST7VWXYZ2bcdeCg65jkm8oFqi1tuvAxyz"
AMM = "8CC0774A3BF66D1D22E76BBDA8E8A232E6B6313834301B3B23E8601196AE6455"
GENESIS = "masterpassphrase"
BASE = """[server]\nport\n[port]\nip = 127.0.0.1\nport = 0\nprotocol = http\nadmin = 127.0.0.1
[database_path]\ndb\n[network_id]\n777\n[node_size]\ntiny\n[workers]\n1
[node_seed]\nsnoPBrXtMeMyMHUVTgbuqAfg1SUTb
"""
ARCHIVE = """[node_db]\nonline_delete = 8\nadvisory_delete = 1
[history_shards]\npath = bucket\nledgers_per_shard = 4
"""


def run(*arguments):
    return subprocess.run([BINARY, *arguments], cwd=HOME, check=True, capture_output=True, text=True).stdout


def wait(probe):
    deadline = time.monotonic() + 120
    while not (found := probe()):
        assert time.monotonic() < deadline, (HOME / "log").read_text()
        time.sleep(0.1)
    return found


@contextlib.contextmanager
def node(sections, *arguments):
    (HOME / "node.cfg").write_text(BASE + sections)
    with (HOME / "log").open("w") as log:
        process = subprocess.Popen([BINARY, "--conf", "node.cfg", *arguments], cwd=HOME, stderr=log)

    def call(method, **params):
        request = json.dumps({"method": method, "params": [params]}).encode()
        result = json.load(urllib.request.urlopen(f"http://{address}", request))["result"]
        assert result["status"] == "success", result
        return result

    try:
        address = wait(lambda: re.search(r"\[port\] serves .* on (\S+)\n", (HOME / "log").read_text()))[1]
        yield call
    finally:
        process.terminate()
        process.wait()


def address_of(call, name):
    return call("wallet_propose", passphrase=name)["account_id"]


def submit(call, name, kind, **fields):
    fields |= {"TransactionType": kind, "Account": address_of(call, name)}
    answer = call("submit", secret=name, tx_json=fields)
    assert answer["engine_result"] == "tesSUCCESS", answer


def pay(call, name):
    submit(call, GENESIS, "Payment", Destination=address_of(call, name), Amount="1000000000")


def trade(call):
    """Makes each type of entry whose key a shard leaves out, and erases one."""
    pay(call, "alice")
    pay(call, "bob")
    call("ledger_accept")
    dollars = {"currency": "USD", "issuer": address_of(call, "bob"), "value": "10"}
    submit(call, "alice", "TrustSet", LimitAmount=dollars)
    submit(call, "alice", "OfferCreate", TakerPays=dollars, TakerGets="1000000")
    submit(call, "bob", "TicketCreate", TicketCount=1)
    call("ledger_accept")
    submit(call, "bob", "OfferCreate", TakerPays="1000000", TakerGets=dollars)
    call("ledger_accept")


def write_key_file(name, secret):
    keys = {"key_type": "secp256k1", "secret_key": secret, "token_sequence": 0, "revoked": False}
    (HOME / name).write_text(json.dumps(keys))


def node_private(secret_hex):
    payload = b"\x20" + bytes.fromhex(secret_hex)
    number, text = int.from_bytes(payload + hashlib.sha256(hashlib.sha256(payload).digest()).digest()[:4]), ""
    while number:
        number, digit = divmod(number, len(DIGITS))
        text = DIGITS[digit] + text
    return text


def make_token(call, name):
    """Gives the section, and what it holds. Its own secret is random, and is in no file of the sample."""
    write_key_file(f"{name}-keys.json", call("validation_create", secret=name)["validation_private_key"])
    section = run("keys", "create_token", "--keyfile", f"{name}-keys.json")
    return section, json.loads(base64.b64decode(section.split("[validator_token]")[1]))


def master_key(token):
    """A manifest begins with its sequence and its master key."""
    return base64.b64decode(token["manifest"])[7:40].hex().upper()


def publish_list(publisher, validator):
    entry = {"validation_public_key": master_key(validator), "manifest": validator["manifest"]}
    blob = json.dumps({"sequence": 7, "expiration": 2**31 - 1, "validators": [entry]})
    write_key_file("signer.json", node_private(publisher["validation_secret_key"]))
    document = {
        "version": 1,
        "manifest": publisher["manifest"],
        "blob": base64.b64encode(blob.encode()).decode(),
        "signature": run("keys", "sign", blob, "--keyfile", "signer.json").strip(),
    }
    (HOME / "list.json").write_text(json.dumps(document))
    return (
        f"[validator_list_keys]\n{master_key(publisher)}\n[validator_list_sites]\nfile://{HOME}/list.json\n"
    )


def validate(sections):
    """Ledgers 6 to 9 come from a lone validator, whose only peer never answers."""
    with socket.create_server(("127.0.0.1", 0)) as nobody:
        sections += f"[ips_fixed]\n127.0.0.1 {nobody.getsockname()[1]}\n[network_quorum]\n0\n"
        with node(sections + "[finality_certificates]\n1\n", "--load", "--valid") as call:

            def validated():
                return call("server_info")["info"]["validated_ledger"]["seq"]

            wait(lambda: validated() > 5)
            while (index := validated()) < 9:
                pay(call, "alice")
                wait(lambda index=index: validated() > index)
            wait(lambda: "certificate" in call("ledger_finality", ledger_index=9))


def archive(call):
    call("can_delete", can_delete=7)
    call("feature", feature=AMM, vetoed=False)
    friend = call("validation_create", secret="friend")["validation_public_key"]
    call("peer_reservations_add", public_key=friend, description="a friend")
    # More than one row of the table of transactions takes.
    for _ in range(9):
        pay(call, "bob")
    while call("ledger_accept")["ledger_current_index"] <= 17:
        pass
    wait(lambda: (HOME / "bucket/0000000002-0000000016.index").exists())
    wait(lambda: json.loads(run("db", "stats", "--json", "--conf", "node.cfg"))["complete_ledgers"] == "8-17")


def leave_progress():
    """A check that cannot reach its bucket ends early, and keeps its place."""
    (HOME / "node.cfg").write_text(BASE + "[history_shards]\npath = absent\n")
    with contextlib.suppress(subprocess.CalledProcessError):
        run("db", "verify", "--conf", "node.cfg", "--resume", "progress")


def anonymous(member):
    """Leaves out the owner, and RocksDB's notes, which are large and which nothing reads."""
    is_note = Path(member.name).name.startswith(("LOG", "OPTIONS"))
    return None if is_note else member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    HOME.mkdir()
    with node("[manual_clock]\n1\n", "-a") as call:
        trade(call)
        (section, validator), (_, publisher) = make_token(call, "validator"), make_token(call, "publisher")
        (HOME / "seed").write_text(call("wallet_propose", passphrase=GENESIS)["master_seed"])
    validate(section + publish_list(publisher, validator))
    with node(ARCHIVE, "-a") as call:
        archive(call)
    # From the bucket alone, so that the store's last ledgers stay in its log.
    (HOME / "node.cfg").write_text(BASE + "[history_shards]\npath = bucket\nread_only = 1\n")
    run("db", "export", "--conf", "node.cfg", "--ledger", "4", "--to", "snapshot")
    run("wallet", "derive", "--key-file", "seed", "--out", "wallet.json")
    leave_progress()
    with tarfile.open(SAMPLE, "x:gz", format=tarfile.USTAR_FORMAT) as sample:
        for name in ["db", "bucket", "snapshot", "progress", "validator-keys.json", "wallet.json"]:
            sample.add(HOME / name, name, filter=anonymous)
    shutil.rmtree(HOME)


main()
