"""`millrace testnet`, and the faucet that it shares with the node that has no configuration."""

import os
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from xrpl.clients import JsonRpcClient
from xrpl.core.addresscodec import classic_address_to_xaddress
from xrpl.wallet import Wallet, generate_faucet_wallet

from harness import GENESIS, HOST, PATIENCE_SECONDS, Testnet, binary, eventually, rpc, unconfigured_node

AMENDMENTS = "7DB0788C020F02780A673DC74757F23823FA3014C1866E72CC4CD8B226CD6EF4"
HTTP = httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False)


def ask(url, **body):
    return HTTP.post(f"{url}/accounts", json=body)


def drops(url, address, ledger="validated"):
    found = rpc(url, "account_info", account=address, ledger_index=ledger)
    return int(found.get("account_data", {}).get("Balance", 0))


def amendments(url):
    return rpc(url, "ledger_entry", index=AMENDMENTS, ledger_index="validated")["node"]["Amendments"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


def complaint(*flags, **options):
    done = subprocess.run(
        [binary(), "testnet", *flags], check=False, capture_output=True, text=True, timeout=60, **options
    )
    assert done.returncode != 0 and not done.stdout
    return done.stderr


def test_five_validators_fund_a_crowd_outlive_a_crash_and_leave_nothing_behind():
    with Testnet(5) as network:
        urls = [node["rpc"] for node in network.nodes]
        for node in network.nodes:
            info = rpc(node["rpc"], "server_info")["info"]
            assert (info["server_state"], info["peers"], info["validation_quorum"]) == ("proposing", 4, 4)
            assert (info["pubkey_validator"], info["network_id"]) == (node["public_key"], 777)

        with ThreadPoolExecutor(30) as crowd:
            answers = list(crowd.map(lambda url: ask(url, xrpAmount="25").json(), urls * 12))
        for answer in answers:
            eventually(lambda answer=answer: drops(urls[2], answer["account"]["address"]) == 25_000_000)

        os.kill(network.nodes[0]["pid"], signal.SIGKILL)
        late = generate_faucet_wallet(JsonRpcClient(urls[1]), faucet_host=urls[2])
        eventually(lambda: drops(urls[0], late.address))

        pids = Path(f"/proc/{network.process.pid}/task/{network.process.pid}/children")
        pids = pids.read_text().split() if pids.exists() else [node["pid"] for node in network.nodes]
        network.process.send_signal(signal.SIGINT)
        assert network.process.wait() == 0
        assert not any(map(is_running, pids)) and not Path(network.info["dir"]).exists()


def test_one_validator_takes_settings_keeps_its_folder_and_dies_with_the_command(tmp_path):
    settings = "[Network_ID]\n4000\n[voting]\naccount_reserve=5000000\n[server_domain]\nlocal.example"
    with Testnet(1, settings, "--dir", tmp_path / "a net #1") as network:
        (node,) = network.nodes
        info = rpc(node["rpc"], "server_info")["info"]
        ledger = info["validated_ledger"]
        assert (info["network_id"], ledger["reserve_base_xrp"], ledger["reserve_inc_xrp"]) == (4000, 5, 0.2)
        assert "at least 5" in ask(node["rpc"], xrpAmount=4).json()["error"]
        address = ask(node["rpc"]).json()["account"]["address"]
        eventually(lambda: drops(node["rpc"], address) == 1_000_000_000)
        with unconfigured_node(tmp_path) as standalone:
            assert amendments(node["rpc"]) == amendments(standalone)

        network.process.kill()
        eventually(lambda: not is_running(node["pid"]))
    assert "validated a ledger" in Path(node["log"]).read_text()
    assert Path(node["conf"]).parent.stat().st_mode & 0o777 == 0o700
    assert "is not empty" in complaint("--dir", network.info["dir"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[port_api]\nip = 0.0.0.0", "must be a loopback address"),
        ("[ips_fixed]\nhub.invalid", "only loopback addresses"),
        ("[network_id]\nmain", "may not be Mainnet's"),
        ("[node_db]\ntype = Memory", "its own store on disk"),
        ("[workers]\nmany", "--extra-conf: error: [workers]"),
    ],
)
def test_settings_that_cannot_work_start_nothing_and_leave_nothing(tmp_path, settings, message):
    (tmp_path / "extra.cfg").write_text(settings)
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    assert message in complaint("--port=0", "--extra-conf", tmp_path / "extra.cfg", env=environment)
    assert os.listdir(tmp_path) == ["extra.cfg"]


def test_a_port_that_is_taken_and_a_count_out_of_range_are_named():
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot use port {port}" in complaint("--port", str(port))
    assert "--extra-conf" in complaint("--conf", "node.cfg")
    assert "1..=64" in complaint("--validators", "0")


def test_the_node_with_no_configuration_has_a_faucet(tmp_path):
    with unconfigured_node(tmp_path) as url:
        wallet = generate_faucet_wallet(JsonRpcClient(url), faucet_host=url)
        assert drops(url, wallet.address) == 1_000_000_000

        tagged = classic_address_to_xaddress(wallet.address, 7, True)
        answer = ask(url, destination=tagged, xrpAmount=0.25).json()
        assert (answer["amount"], "seed" in answer) == (0.25, False)
        assert rpc(url, "tx", transaction=answer["transactionHash"])["DestinationTag"] == 7

        made = HTTP.post(f"{url}/accounts").json()
        assert Wallet.from_seed(made["seed"]).address == made["account"]["classicAddress"]
        assert drops(url, made["account"]["address"], "current") == 1_000_000_000

        for amount in ["0", -1, "1000000.000001", "1e3", "0.0000001", "9" * 30, "", "ten", [], True]:
            refused = ask(url, xrpAmount=amount)
            assert (refused.status_code, refused.json()["error"][:14]) == (400, "xrpAmount must")
        for destination, reason in [
            ("rAlice", "classic address"),
            (5, "X-address"),
            (GENESIS.address, "temRED"),
        ]:
            assert reason in ask(url, destination=destination).json()["error"]
        assert HTTP.post(f"{url}/accounts", content="{").status_code == 400
        assert ask(url, usageContext="x" * 5000).status_code == 413
        assert HTTP.get(f"{url}/accounts").status_code == 405
        assert HTTP.options(f"{url}/accounts").headers["Access-Control-Allow-Origin"] == "*"


def test_a_configured_node_has_no_faucet(new_node):
    node = new_node().start()
    assert [ask(url).status_code for url in (node.admin, node.public)] == [404, 404]
    assert rpc(f"{node.admin}/accounts", "ping")["status"] == "success"
