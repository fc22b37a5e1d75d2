"""Moving to Millrace: xrpld's databases, snapshots, and ledgers in JSON."""

import json
import subprocess
import tarfile
from pathlib import Path

import pytest
from xrpl.wallet import Wallet

from harness import GENESIS, binary, eventually

VECTORS = Path(__file__).resolve().parents[3] / "shared" / "vectors"
ALICE = Wallet.from_entropy("01" * 16)


def vector(name):
    if not (VECTORS / name).exists():
        pytest.skip(f"there is no {VECTORS / name}")
    return VECTORS / name


@pytest.fixture
def xrpld(tmp_path):
    with tarfile.open(vector("xrpld-databases.tar.xz")) as archive:
        archive.extractall(tmp_path / "xrpld")
    return tmp_path / "xrpld"


def contents(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")
    }


def run(node, *words, status=0):
    done = subprocess.run(
        [binary(), *words, "--conf", node.conf], check=False, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == status, done
    return done.stdout + done.stderr


def assert_serves(node, xrpld):
    assert node.call("server_info")["info"]["complete_ledgers"] == "2-25"
    for index, expected in json.loads((xrpld / "ledgers.json").read_text()).items():
        ledger = node.call("ledger", ledger_index=int(index), transactions=True)["ledger"]
        assert (ledger["ledger_hash"], len(ledger["transactions"])) == (
            expected["hash"],
            expected["transactions"],
        )
        for sent in ledger["transactions"][:2]:
            found = node.call("tx", transaction=sent)
            own = node.call("account_tx", account=found["Account"], ledger_index=int(index))["transactions"]
            assert sent in [one["tx"]["hash"] for one in own]


@pytest.mark.parametrize("backend", ["nudb", "rocksdb"])
def test_a_node_goes_on_from_xrpld_s_history(new_node, xrpld, backend):
    node, before = new_node(), contents(xrpld)
    assert "25 ledgers (1-25): imported" in run(node, "db", "import", "--from", xrpld / backend)
    assert "(1-25): already stored" in run(node, "db", "import", "--from", xrpld / backend)
    assert contents(xrpld) == before
    run(node, "db", "verify")
    assert_serves(node.start(), xrpld)
    node.pay(ALICE.address)
    assert node.close() == 26


def test_an_import_that_is_killed_goes_on_where_it_was(new_node, xrpld):
    node = new_node()
    tables = node.folder / "db/millrace/tables"
    for log_bytes in [0, 10_000, 40_000]:
        old = set(tables.glob("*.log"))
        importer = subprocess.Popen([binary(), "db", "import", "--conf", node.conf, "--from", xrpld / "nudb"])

        def is_under_way(importer=importer, old=old, log_bytes=log_bytes):
            logs = set(tables.glob("*.log")) - old
            return importer.poll() is not None or any(log.stat().st_size >= log_bytes for log in logs)

        eventually(is_under_way)
        importer.kill()
        importer.wait()
    run(node, "db", "import", "--from", xrpld / "nudb")
    run(node, "db", "verify")
    assert_serves(node.start(), xrpld)


def test_damage_and_another_history_are_refused(new_node, xrpld):
    used = new_node().start()
    used.kill()
    assert "another history" in run(used, "db", "import", "--from", xrpld / "nudb", status=1)
    data = bytearray((xrpld / "nudb/nodes/nudb.dat").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 2000] = bytes(2000)
    (xrpld / "nudb/nodes/nudb.dat").write_bytes(data)
    assert "is damaged" in run(new_node(), "db", "import", "--from", xrpld / "nudb", status=1)


def test_a_node_pointed_at_xrpld_s_folder_names_the_import(new_node, xrpld, tmp_path):
    node, before = new_node(), contents(xrpld)
    ports = node.conf.read_text().split("[database_path]")[0]
    moved = f"[node_db]\ntype = NuDB\npath = {tmp_path}/new\n[database_path]\n{xrpld}/nudb/db"
    for paths in [
        f"[node_db]\ntype = NuDB\npath = {xrpld}/nudb/nodes\n[database_path]\n{xrpld}/nudb/db",
        f"[node_db]\ntype = RocksDB\npath = {xrpld}/rocksdb/nodes",
        f"[node_db]\npath = {xrpld}/nudb",
        f"[database_path]\n{xrpld}/rocksdb/db",
        f"[database_path]\n{xrpld}/rocksdb",
        moved,
    ]:
        node.conf.write_text(ports + paths)
        assert "millrace db import" in run(node, "--standalone", status=1)
        if paths != moved:
            assert "a new folder" in run(node, "db", "import", "--from", xrpld / "nudb", status=1)
    run(node, "db", "import", "--node-db", xrpld / "nudb/nodes", "--ledger-db", xrpld / "nudb/db")
    assert_serves(node.start(), xrpld)
    assert contents(xrpld) == before


def test_a_snapshot_of_an_earlier_ledger_starts_another_node(new_node, tmp_path):
    first, second, file = new_node().start(), new_node(), tmp_path / "state"
    sent = first.pay(ALICE.address)
    index = first.close()
    first.pay(ALICE.address)
    first.close()
    whole = first.call("ledger", ledger_index=index, full=True)
    assert "in use" in run(first, "db", "export", file, status=1)
    first.kill()
    assert whole["ledger_hash"] in run(first, "db", "export", "--to", file, "--ledger", str(index))
    assert "has the hash" in run(second, "db", "import", "--from", file, "--ledger-hash", "1" * 64, status=1)
    run(second, "db", "import", "--from", file, "--ledger-hash", whole["ledger_hash"])
    assert second.start().call("ledger", ledger_index="validated", full=True)["ledger"] == whole["ledger"]
    assert second.call("tx", transaction=sent)["validated"]


@pytest.mark.parametrize("index", [38129, 40000])
def test_a_mainnet_ledger_file_loads_with_its_own_hash(new_node, index):
    file = vector(f"mainnet/ledger-{index}.json")
    ledger, node = json.loads(file.read_text()), new_node().start("--ledgerfile", file)
    assert node.call("ledger", ledger_index="validated")["ledger_hash"] == ledger["ledger_hash"]
    account = ledger["accountState"][0]
    assert node.call("account_info", account=account["Account"])["account_data"] == account
    assert node.close() == index + 1
    node.kill()
    assert node.start("--ledgerfile", file).call("ledger_closed")["ledger_index"] == index + 1


def test_what_the_ledger_method_prints_loads_again(new_node, tmp_path):
    first, file = new_node().start("--start"), tmp_path / "ledger.json"
    first.pay(ALICE.address)
    first.submit(TransactionType="TicketCreate", TicketCount=2)
    index = first.close()
    for form in [{}, {"api_version": 2}, {"binary": True}, {"binary": True, "api_version": 2}]:
        answer = first.call("ledger", ledger_index=index, full=True, **form)
        file.write_text(json.dumps({"result": answer}))
        second = new_node().start("--ledgerfile", file)
        assert second.call("ledger", ledger_index=index)["ledger_hash"] == answer["ledger_hash"]
        second.kill()

    file.write_text(json.dumps(answer["ledger"]["accountState"]))
    bare = new_node().start("--ledgerfile", file)
    bare.pay(ALICE.address)
    assert bare.call("account_info", account=GENESIS.address, ledger_index=bare.close())["validated"]
    first.kill()
    assert "needs an empty database" in run(first, "--standalone", "--ledgerfile", file, status=1)
