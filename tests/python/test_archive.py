"""History shards, in a folder and on a real S3 server."""

import socket
import ssl
import subprocess
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import pytest
from xrpl.wallet import Wallet

from harness import GENESIS, HOST, Node, binary, eventually
from s3_server import SECRET, S3Server

ALICE, BOB, BANK = (Wallet.from_entropy(digit * 32) for digit in "123")
UNKNOWN = "AB" * 32
NEWEST, SEALED = 35, 32
SHARDS = "ledgers_per_shard = 4\nshards_per_checkpoint = 3\n"
CLOCK = "[manual_clock]\n1\n"
PRUNING = "[node_db]\nonline_delete = 8\n"
READ_ONLY = "read_only = 1\n"


def dollars(value):
    return {"currency": "USD", "issuer": BANK.address, "value": str(value)}


def trade(node, index):
    """Fills ledger `index` with transactions that make, change and erase entries, or leaves it empty."""
    if index == 3:
        return [node.pay(wallet.address, 10_000_000_000) for wallet in (ALICE, BOB, BANK)]
    if index == 4:
        return [
            node.submit(one, TransactionType="TrustSet", LimitAmount=dollars(9000)) for one in (ALICE, BOB)
        ]
    offer = {"TransactionType": "OfferCreate"}
    kinds = [
        [(BANK, {"TransactionType": "Payment", "Destination": ALICE.address, "Amount": dollars(100)})],
        [(ALICE, offer | {"TakerGets": dollars(2), "TakerPays": "2000"})] * 2,
        [],
        [
            (BOB, offer | {"TakerGets": "3000", "TakerPays": dollars(3)}),
            (ALICE, {"TransactionType": "TicketCreate", "TicketCount": 2}),
        ],
        [(ALICE, {"TransactionType": "AccountSet", "Domain": f"{index:02X}"})] * 3,
    ]
    return [node.submit(wallet, **fields) for wallet, fields in kinds[index % len(kinds)]]


def fill(node, last=NEWEST):
    first, ids = node.call("ledger_current")["ledger_current_index"], []
    for index in range(first, last + 1):
        ids += trade(node, index)
        node.call("ledger_accept", close_time=1000 + 30 * index)
    return ids


def pages(node, method, **params):
    found = [node.call(method, **params)]
    while "marker" in found[-1]:
        found.append(node.call(method, marker=found[-1]["marker"], **params))
    return found


def answers(node, ids, last):
    """What a client can learn of the ledgers up to `last`."""
    for tx_id in ids:
        tx = node.call("tx", transaction=tx_id, api_version=2)
        if tx["ledger_index"] > last:
            break
        yield tx
        yield node.call("tx", ctid=tx["ctid"], binary=True, proof=True)
        yield node.call("transaction_entry", tx_hash=tx_id, ledger_index=tx["ledger_index"])
    for index in range(2, last + 1):
        ledger = node.call("ledger", ledger_index=index, transactions=True, expand=True)
        yield ledger
        yield node.call("account_info", account=ALICE.address, ledger_hash=ledger["ledger_hash"])
        yield node.call(
            "ledger_entry", ledger_index=index, ticket={"account": ALICE.address, "ticket_seq": 8}
        )
        yield node.call("tx", transaction=UNKNOWN, min_ledger=index - 1, max_ledger=index)
        if index % 5 == 1:
            yield node.call("account_info", account=ALICE.address, ledger_index=index, proof=True)
            yield pages(node, "ledger_data", ledger_index=index, limit=7)
            yield node.call(
                "book_offers", ledger_index=index, taker_gets=dollars(0), taker_pays={"currency": "XRP"}
            )
            for method in ("account_lines", "account_offers", "account_objects", "gateway_balances"):
                yield node.call(method, account=ALICE.address, ledger_index=index)
    for extra in (
        {},
        {"forward": True},
        {"tx_type": "OfferCreate"},
        {"ledger_index_min": 10, "binary": True},
    ):
        yield pages(node, "account_tx", account=ALICE.address, ledger_index_max=last, limit=10, **extra)


def assert_same_answers(node, reference, ids, last):
    ids = [one for one in ids if reference.call("tx", transaction=one)["ledger_index"] <= last]
    for ours, theirs in zip(answers(node, ids, last), answers(reference, ids, last), strict=True):
        assert ours == theirs


def objects(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def shard(folder, first):
    return folder / f"{first:010}-{(first + 3) // 4 * 4:010}.shard"


def settled(folder):
    """Whether all is sealed, and the indexes are those of eight shards."""
    indexes = sorted(path.name for path in folder.glob("*.index"))
    return indexes == [f"{2:010}-{16:010}.index", f"{17:010}-{SEALED:010}.index"]


def oldest_local(node):
    lines = [line for line in node.output().splitlines() if "pruning ended" in line]
    return int(lines[-1].split("oldest=")[1].split()[0]) if lines else 1


def complete(node):
    return node.call("server_info")["info"]["complete_ledgers"]


def stop(node):
    began = time.monotonic()
    node.process.terminate()
    assert node.process.wait() == 0
    assert time.monotonic() - began < 5


def refusal(node):
    command = [binary(), "--standalone", "--conf", node.conf]
    ended = subprocess.run(command, capture_output=True, timeout=120, check=False)
    assert ended.returncode != 0
    return ended.stderr.decode()


@pytest.fixture
def s3(tmp_path):
    server = S3Server(tmp_path / "s3").start()
    yield server
    server.kill()


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A node that has sealed its ledgers into a folder, and still has them all itself."""
    root = tmp_path_factory.mktemp("history")
    node = Node(root / "node", f"{CLOCK}[history_shards]\npath = {root / 'shards'}\n{SHARDS}").start(
        "--start"
    )
    try:
        ids = fill(node)
        eventually(lambda: settled(root / "shards"))
        yield SimpleNamespace(node=node, ids=ids, objects=objects(root / "shards"))
    finally:
        node.kill()


def stock(folder, history, keep=lambda name: True):
    folder.mkdir(exist_ok=True)
    for name in sorted(filter(keep, history.objects), key=lambda name: name.endswith("index")):
        (folder / ".new").write_bytes(history.objects[name])
        (folder / ".new").rename(folder / name)
    return folder


def damage(path):
    path.write_bytes(bytes(byte ^ (at % 50 == 9) for at, byte in enumerate(path.read_bytes())))


def test_two_writers_seal_the_same_bytes_and_shards_answer_as_the_live_store_does(history, new_node, s3):
    nodes = [new_node(CLOCK + PRUNING + s3.section() + SHARDS).start("--start", "--debug") for _ in range(2)]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(fill, nodes)) == [history.ids] * 2
    eventually(lambda: oldest_local(nodes[0]) == 24 and settled(s3.folder()))
    assert objects(s3.folder()) == history.objects
    assert complete(nodes[0]) == f"2-{NEWEST}"
    assert_same_answers(nodes[0], history.node, history.ids, NEWEST)
    with urllib.request.urlopen(f"{nodes[0].admin}/metrics") as page:
        assert f"millrace_archive_newest_ledger {SEALED}" in page.read().decode()
    assert SECRET not in nodes[0].output()


def test_a_read_only_node_serves_shards_as_they_appear_and_takes_no_transactions(history, new_node, tmp_path):
    folder = tmp_path / "shards"
    node = new_node(f"[history_shards]\npath = {folder}\n{READ_ONLY}").start()
    assert complete(node) == "empty" and not folder.exists()
    assert node.call("account_info", account=GENESIS.address)["error"] == "noNetwork"
    stock(folder, history, lambda name: name == "FORMAT" or name < f"{13:010}")
    eventually(lambda: complete(node) == "2-12")
    stock(folder, history)
    eventually(lambda: complete(node) == f"2-{SEALED}")
    assert_same_answers(node, history.node, history.ids, SEALED)
    newest = history.node.call("account_info", account=ALICE.address, ledger_index=SEALED)
    assert node.call("account_info", account=ALICE.address, ledger_index="validated") == newest
    assert node.call("account_info", account=ALICE.address)["account_data"] == newest["account_data"]
    blob = history.node.call("tx", transaction=history.ids[-1], binary=True)["tx"]
    for refused in (node.call("submit", tx_blob=blob), node.call("ledger_accept")):
        assert "read-only" in refused["error_message"]
    assert objects(folder) == history.objects
    stop(node)


def test_a_new_archive_begins_from_the_bucket_and_seals_on(history, new_node, s3):
    stock(s3.folder(), history, lambda name: name == "FORMAT" or name < f"{17:010}")
    node = new_node(CLOCK + s3.section() + SHARDS).start()
    assert complete(node) == "2-16"
    fill(node)
    eventually(lambda: settled(s3.folder()))
    assert objects(s3.folder()) == history.objects
    assert_same_answers(node, history.node, history.ids, NEWEST)


def test_an_outage_drops_nothing_and_hides_nothing(history, new_node, s3):
    node = new_node(CLOCK + PRUNING + s3.section() + SHARDS).start("--start", "--debug")
    fill(node, 17)
    eventually(lambda: oldest_local(node) == 8 and shard(s3.folder(), 13).exists())
    s3.kill()
    fill(node)
    eventually(lambda: "cannot list the bucket" in node.output())
    node.kill()
    node.start("--debug")
    assert (oldest_local(node), complete(node)) == (8, f"2-{NEWEST}")
    assert node.call("ledger", ledger_index=9)["validated"]
    for failed in (
        node.call("ledger", ledger_index=3),
        node.call("tx", transaction=history.ids[0]),
        node.call("account_tx", account=ALICE.address),
    ):
        assert failed["error"] == "internal" and "unavailable" in failed["error_message"]
    s3.start()
    assert node.call("tx", transaction=history.ids[0])["validated"]
    eventually(lambda: oldest_local(node) == 24 and settled(s3.folder()))
    assert objects(s3.folder()) == history.objects


def test_a_bucket_that_hangs_holds_up_neither_live_reads_nor_a_stop(history, new_node, s3):
    stock(s3.folder(), history)
    node = new_node(CLOCK + s3.section()).start()
    s3.hang()
    with ThreadPoolExecutor(16) as pool:
        stuck = [pool.submit(node.call, "tx", transaction=history.ids[0]) for _ in range(16)]
        fresh = node.pay(ALICE.address)
        assert node.call("tx", transaction=fresh)["validated"] is False
        assert node.call("ledger_data", ledger_index=node.close(), limit=2000)["state"]
        assert all("unavailable" in one.result()["error_message"] for one in stuck)
        pool.submit(node.call, "ledger", ledger_index=5)
        stop(node)
    s3.resume()


def test_a_corrupt_shard_is_an_error_until_it_is_put_right(history, new_node, s3):
    damage(shard(stock(s3.folder(), history), 5))
    node = new_node(s3.section() + READ_ONLY).start()
    tx_id = history.node.call("ledger", ledger_index=6, transactions=True)["ledger"]["transactions"][0]
    for failed in (node.call("ledger", ledger_index=6), node.call("tx", transaction=tx_id)):
        assert failed["error"] == "internal" and shard(s3.folder(), 5).name in failed["error_message"]
    assert node.call("ledger", ledger_index=20) == history.node.call("ledger", ledger_index=20)
    stock(s3.folder(), history)
    assert node.call("tx", transaction=tx_id) == history.node.call("tx", transaction=tx_id)


def test_a_read_only_node_serves_around_damage_to_the_newest_state(history, new_node, tmp_path):
    folder = stock(tmp_path / "shards", history)
    damage(shard(folder, 25))
    node = new_node(f"[history_shards]\npath = {folder}\n{READ_ONLY}").start()
    assert complete(node) == f"2-{SEALED}"
    assert node.call("ledger", ledger_index="validated")["ledger_index"] == 24
    for failed in (node.call("ledger", ledger_index=25), node.call("account_tx", account=ALICE.address)):
        assert "corrupt" in failed["error_message"]
    stock(folder, history)
    eventually(lambda: node.call("ledger", ledger_index="validated")["ledger_index"] == SEALED)


def test_a_shard_is_read_back_just_before_its_ledgers_go(history, new_node, tmp_path):
    folder = tmp_path / "shards"
    sections = f"{CLOCK}{PRUNING}advisory_delete = 1\n[history_shards]\npath = {folder}\n{SHARDS}"
    node = new_node(sections).start("--start", "--debug")
    fill(node)
    eventually(lambda: settled(folder))
    damage(shard(folder, 9))
    damage(folder / f"{12:010}.checkpoint")
    shard(folder, 13).unlink()
    node.call("can_delete", can_delete="always")
    eventually(lambda: oldest_local(node) == 24 and settled(folder))
    assert objects(folder) == history.objects


def test_a_bucket_of_another_network_size_or_chain_is_refused(history, new_node, tmp_path):
    section = f"[history_shards]\npath = {stock(tmp_path / 'shards', history)}\n"
    assert "belongs to network 0" in refusal(new_node("[network_id]\n7\n" + section))
    assert "has 4 ledgers in a shard" in refusal(new_node(section + "ledgers_per_shard = 8\n"))
    stranger = new_node().start()
    stranger.close()
    stranger.kill()
    stranger.conf.write_text(stranger.conf.read_text() + section)
    assert "another chain" in refusal(stranger)
    assert objects(tmp_path / "shards") == history.objects


def relay(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


def serve_tls(listener, context, port):
    """Stands in front of the S3 server, and passes on one request of each connection."""

    def connection(client):
        with (
            suppress(OSError),
            context.wrap_socket(client, server_side=True) as secure,
            socket.create_connection((HOST, port)) as plain,
        ):
            plain.sendall(secure.recv(65536).replace(b"\r\n\r\n", b"\r\nconnection: close\r\n\r\n", 1))
            relay(plain, secure)

    with suppress(OSError):
        while True:
            threading.Thread(target=connection, args=(listener.accept()[0],), daemon=True).start()


def test_https_works_with_a_trusted_certificate_only(history, new_node, s3, tmp_path):
    stock(s3.folder(), history)
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=s3 -addext subjectAltName=IP:{HOST}"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with socket.create_server((HOST, 0)) as listener:
        threading.Thread(target=serve_tls, args=(listener, context, s3.port), daemon=True).start()
        section = s3.section(endpoint=f"https://{HOST}:{listener.getsockname()[1]}") + READ_ONLY
        assert complete(new_node(f"[ssl_verify_file]\n{certificate}\n{section}").start()) == f"2-{SEALED}"
        wary = new_node(section).start()
        assert complete(wary) == "empty" and "certificate" in wary.output()
