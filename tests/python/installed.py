"""What the tests of an installed binary share."""

import json
import subprocess
from pathlib import Path

from harness import GENESIS, eventually, unconfigured_node

CHECKOUT = Path(__file__).parents[2]


def run(*command, **options):
    """What a command that must succeed prints."""
    done = subprocess.run(command, check=False, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pay_with_only(command, home):
    """Starts a node in `home`, makes a key, signs, submits and looks, all with one binary."""

    def millrace(*words, **options):
        return json.loads(run(command, *words, cwd=home, **options))

    def ask(*words):
        return millrace("--rpc_ip", "127.0.0.1:5005", *words)["result"]

    with unconfigured_node(home, command):
        address = millrace("wallet", "new")["address"]
        payment = {"TransactionType": "Payment", "Account": GENESIS.address, "Destination": address}
        payment |= {"Amount": "50000000", "Fee": "10", "Sequence": 1}
        signed = millrace("wallet", "sign", json.dumps(payment), "--seed-file", "-", input=GENESIS.seed)
        assert ask("submit", signed["tx_blob"])["engine_result"] == "tesSUCCESS"
        eventually(lambda: ask("tx", signed["hash"]).get("validated"))
        assert ask("account_info", address, "validated")["account_data"]["Balance"] == "50000000"
