"""Runs the node as a user would: from a configuration file, on loopback."""

import json
import os
import socket
import subprocess
import time
import urllib.request
from contextlib import ExitStack

from xrpl.core.binarycodec import encode, encode_for_signing
from xrpl.core.keypairs import sign
from xrpl.wallet import Wallet

HOST = "127.0.0.1"
# Only ever reached by a failing test.
PATIENCE_SECONDS = 120
GENESIS = Wallet.from_seed("snoPBrXtMeMyMHUVTgbuqAfg1SUTb", algorithm="secp256k1")


def binary():
    assert "MILLRACE_BIN" in os.environ, "set MILLRACE_BIN to the millrace binary, or run `make test`"
    return os.path.abspath(os.environ["MILLRACE_BIN"])


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in sockets]


def eventually(probe):
    """Polls until `probe` gives something true. A refused connection counts as not yet."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            if found := probe():
                return found
        except OSError:
            pass
        time.sleep(0.05)
    raise AssertionError("it never happened")


def rpc(url, method, **params):
    body = json.dumps({"method": method, "params": [params]}).encode()
    with urllib.request.urlopen(url, body, timeout=PATIENCE_SECONDS) as response:
        return json.load(response)["result"]


class Node:
    """A standalone node in `folder`, with an admin port and a public one. `sections` ends its file."""

    def __init__(self, folder, sections=""):
        folder.mkdir(parents=True, exist_ok=True)
        admin, public = free_ports(2)
        self.folder, self.conf, self.process = folder, folder / "node.cfg", None
        self.admin, self.public = f"http://{HOST}:{admin}", f"http://{HOST}:{public}"
        self.conf.write_text(
            f"[server]\nadmin\npublic\nip = {HOST}\nprotocol = http,ws\n"
            f"[admin]\nport = {admin}\nadmin = {HOST}\n[public]\nport = {public}\n"
            f"[database_path]\n{folder / 'db'}\n{sections}\n"
        )

    def start(self, *flags):
        with open(self.folder / "output", "a") as output:
            command = [binary(), "--standalone", "--conf", self.conf, *flags]
            self.process = subprocess.Popen(command, stdout=output, stderr=output)
        eventually(lambda: self.process.poll() is not None or self.call("ping"))
        assert self.process.poll() is None, self.output()
        return self

    def output(self):
        return (self.folder / "output").read_text()

    def call(self, method, **params):
        return rpc(self.admin, method, **params)

    def submit(self, wallet=GENESIS, **fields):
        """Signs and submits a transaction that must succeed, and gives its ID."""
        account = self.call("account_info", account=wallet.address)["account_data"]
        tx = {"Account": wallet.address, "Fee": "10", "Sequence": account["Sequence"]}
        tx |= {"SigningPubKey": wallet.public_key, **fields}
        tx["TxnSignature"] = sign(bytes.fromhex(encode_for_signing(tx)), wallet.private_key)
        result = self.call("submit", tx_blob=encode(tx))
        assert result.get("engine_result") == "tesSUCCESS", result
        return result["tx_json"]["hash"]

    def pay(self, destination, drops=100_000_000):
        return self.submit(TransactionType="Payment", Destination=destination, Amount=str(drops))

    def close(self):
        """Closes a ledger, and gives its index."""
        return self.call("ledger_accept")["ledger_current_index"] - 1

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
