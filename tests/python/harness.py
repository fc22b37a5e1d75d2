"""Runs the node as a user would: from a configuration file, on loopback."""

import json
import os
import socket
import subprocess
import tempfile
import time
import urllib.request
from contextlib import ExitStack, contextmanager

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
            f"[server]\nadmin\npublic\nip = {HOST}\n"
            f"[admin]\nport = {admin}\nprotocol = http,ws\nadmin = {HOST}\n"
            f"[public]\nport = {public}\nprotocol = http,ws\n"
            f"[database_path]\n{folder / 'db'}\n{sections}\n"
        )

    def add_port(self, settings, protocol="http"):
        """Adds a port with these lines, and gives its URL."""
        text = self.conf.read_text()
        port = next(one for one in free_ports(16) if f"port = {one}\n" not in text)
        text = text.replace("[server]\n", f"[server]\nport_{port}\n", 1)
        self.conf.write_text(f"{text}[port_{port}]\nport = {port}\nprotocol = {protocol}\n{settings}\n")
        return f"{'https' if protocol in ('https', 'wss') else 'http'}://{HOST}:{port}"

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

    def signed(self, wallet=GENESIS, **fields):
        """The blob of the account's next transaction."""
        account = self.call("account_info", account=wallet.address)["account_data"]
        tx = {"Account": wallet.address, "Fee": "10", "Sequence": account["Sequence"]}
        tx |= {"SigningPubKey": wallet.public_key, **fields}
        tx["TxnSignature"] = sign(bytes.fromhex(encode_for_signing(tx)), wallet.private_key)
        return encode(tx)

    def submit(self, wallet=GENESIS, **fields):
        """Signs and submits a transaction that must succeed, and gives its ID."""
        result = self.call("submit", tx_blob=self.signed(wallet, **fields))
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


class Testnet:
    """`millrace testnet` on free ports, for a `with` block. `info` is what it prints; `extra_conf` is text."""

    __test__ = False

    def __init__(self, validators, extra_conf="", *flags):
        self.command = [binary(), "testnet", "--json", f"--validators={validators}", "--port=0", *flags]
        self.extra_conf = extra_conf

    def __enter__(self):
        with tempfile.NamedTemporaryFile("w") as extra:
            print(self.extra_conf, file=extra, flush=True)
            self.process = subprocess.Popen(
                [*self.command, "--extra-conf", extra.name], stdout=subprocess.PIPE
            )
            line = self.process.stdout.readline()
        assert line, f"the network did not start, and the command ended with {self.process.wait()}"
        self.info = json.loads(line)
        self.nodes = self.info["nodes"]
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()


@contextmanager
def unconfigured_node(home, command=None):
    """The node that runs with no arguments, on its fixed ports. Gives its JSON-RPC URL."""
    with open(home / "output", "w") as output:
        environment = os.environ | {"XDG_DATA_HOME": str(home)}
        process = subprocess.Popen([command or binary()], cwd=home, env=environment, stderr=output)
    try:
        eventually(lambda: process.poll() is not None or "[port_ws] serves" in (home / "output").read_text())
        assert process.poll() is None, (home / "output").read_text()
        yield f"http://{HOST}:5005"
    finally:
        process.kill()
        process.wait()
