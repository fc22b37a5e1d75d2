"""The calls that Clio makes: gRPC for ledgers, and WebSocket for news and for what it forwards."""

import hashlib
import json
import re
import subprocess
from contextlib import ExitStack

import grpc
import pytest
from websockets.sync.client import connect
from xrpl.core.addresscodec import decode_classic_address, encode_classic_address
from xrpl.wallet import Wallet

from clio import CLOSED, CURRENT, VALIDATED, Client, Etl, call_without_reading, links
from harness import GENESIS, HOST, eventually, free_ports

PAGE_ENTRIES = 2048
ALICE = Wallet.from_entropy("01" * 16)


@pytest.fixture
def source(new_node):
    def start(*flags, lines="", credentials=None):
        (port,) = free_ports(1)
        queue = "[transaction_queue]\nminimum_txn_in_ledger_standalone = 1000\ntarget_txn_in_ledger = 1000"
        section = f"[port_grpc]\nip = {HOST}\nport = {port}\nsecure_gateway = {HOST}\n{lines}"
        node = new_node(f"{queue}\n[server]\nport_grpc\n{section}").start(*flags)
        node.grpc = f"{HOST}:{port}"
        return node, Client(node.grpc, credentials)

    return start


def state_of(node, index):
    entries = node.call("ledger_data", ledger_index=index, binary=True, limit=100_000)["state"]
    return {bytes.fromhex(entry["index"]): bytes.fromhex(entry["data"]) for entry in entries}


def offer(node, drops, currency="USD"):
    gets = {"currency": currency, "issuer": GENESIS.address, "value": "1"}
    sent = node.submit(TransactionType="OfferCreate", TakerPays=str(drops), TakerGets=gets)
    return node.call("tx", transaction=sent)["Sequence"]


def crowded_ledger(folder):
    """More accounts than fit a page."""
    return ledger_of(folder, [number.to_bytes(20) for number in range(1, 2500)], "1")


def ledger_of(folder, owners, drops):
    """Ledger 5, with accounts that no transaction has touched."""
    root = {"LedgerEntryType": "AccountRoot", "Balance": drops, "Flags": 0, "OwnerCount": 0, "Sequence": 1}
    root |= {"PreviousTxnID": "0" * 64, "PreviousTxnLgrSeq": 0}
    state = [
        root
        | {"Account": encode_classic_address(owner), "index": hashlib.sha512(b"\0a" + owner).hexdigest()[:64]}
        for owner in owners
    ]
    (folder / "ledger.json").write_text(json.dumps({"ledger_index": 5, "accountState": state}))
    return folder / "ledger.json"


def test_the_first_download_by_markers_gives_the_whole_state(source, tmp_path):
    node, client = source("--ledgerfile", crowded_ledger(tmp_path))
    state = state_of(node, 5)
    for markers, pages in [(1, 2), (16, 16)]:
        etl = Etl(client, 5, markers)
        assert (etl.state, etl.pages) == (state, pages)

    keys = sorted(state)
    page = client.call("GetLedgerData", ledger=VALIDATED)
    assert [one.key for one in page.ledger_objects.objects] == keys[:PAGE_ENTRIES]
    assert int.from_bytes(page.marker) + 1 == int.from_bytes(keys[PAGE_ENTRIES]) and not page.is_unlimited
    page = client.call("GetLedgerData", ledger=VALIDATED, marker=keys[3], end_marker=keys[6])
    assert [one.key for one in page.ledger_objects.objects] == keys[4:7] and not page.marker


def test_clio_keeps_its_state_and_successors_from_each_ledger_s_answer(source):
    node, client = source("--start")
    live = Etl(client, 2)

    def follow(etl):
        answer = etl.advance()
        assert etl.state == state_of(node, etl.sequence)
        assert (etl.successors, etl.books) == links(etl.state)
        ledger = node.call("ledger", ledger_index=etl.sequence, transactions=True, expand=True, binary=True)
        assert answer.ledger_header.hex().upper() == ledger["ledger"]["ledger_data"] + ledger["ledger_hash"]
        sent = [(one.transaction_blob, one.metadata_blob) for one in answer.transactions_list.transactions]
        listed = ledger["ledger"]["transactions"]
        assert sent == [(bytes.fromhex(one["tx_blob"]), bytes.fromhex(one["meta"])) for one in listed]

    def close():
        node.close()
        follow(live)

    node.pay(ALICE.address)
    deep_book = [offer(node, 1000 + step) for step in range(70)]
    close()
    best, alone, worst = offer(node, 900), offer(node, 5, "EUR"), offer(node, 9000)
    close()
    for cancelled in [[best, deep_book[0]], [alone, worst, deep_book[68]], [], [], [], [], [], [], [], []]:
        for sequence in cancelled:
            node.submit(TransactionType="OfferCancel", OfferSequence=sequence)
        close()

    # By now the first ledgers have left memory, and are read from their diffs.
    late = Etl(client, 2)
    while late.sequence < live.sequence:
        follow(late)

    for base, desired in [(3, 14), (14, 2), (5, 5)]:
        old, new = state_of(node, base), state_of(node, desired)
        ends = {"base_ledger": {"sequence": base}, "desired_ledger": {"sequence": desired}}
        diff = client.call("GetLedgerDiff", include_blobs=True, **ends).ledger_objects.objects
        changed = sorted(key for key in old | new if old.get(key) != new.get(key))
        assert [(one.key, one.data) for one in diff] == [(key, new.get(key, b"")) for key in changed]
        assert not any(one.data for one in client.call("GetLedgerDiff", **ends).ledger_objects.objects)


def test_ledgers_that_are_only_in_shards_give_the_same_answers(source, tmp_path):
    shards = f"[history_shards]\npath = {tmp_path}/shards\nledgers_per_shard = 8"
    node, client = source("--debug", lines=f"{shards}\n[node_db]\nonline_delete = 8")
    live, answers, offers = Etl(client, 2), [], []
    for step in range(30):
        offers.append(offer(node, 1000 - step))
        if step % 3 == 2:
            node.submit(TransactionType="OfferCancel", OfferSequence=offers.pop())
        node.close()
        answers.append(live.advance())
    eventually(lambda: any(int(index) > 16 for index in re.findall(r"oldest=(\d+)", node.output())))
    late = Etl(client, 2)
    assert [late.advance() for _ in answers] == answers


def test_a_sealed_ledger_s_answer_has_a_change_that_its_metadata_does_not_name(source, tmp_path):
    file = ledger_of(tmp_path, [decode_classic_address(one.address) for one in (GENESIS, ALICE)], str(10**9))
    shards = f"[history_shards]\npath = {tmp_path}/shards\nledgers_per_shard = 8"
    node, client = source("--debug", "--ledgerfile", file, lines=f"{shards}\n[node_db]\nonline_delete = 8")
    limit = {"currency": "USD", "issuer": ALICE.address, "value": "1"}
    sent = node.submit(TransactionType="TrustSet", LimitAmount=limit)
    index, alice = node.close(), node.call("account_info", account=ALICE.address)["account_data"]
    assert alice["PreviousTxnID"] == sent and alice["index"] not in str(node.call("tx", transaction=sent))
    live = Etl(client, index - 1).advance()
    for _ in range(12):
        node.close()
    eventually(lambda: "oldest=8" in node.output())
    assert Etl(client, index - 1).advance() == live


def test_ledgers_are_named_and_mistakes_answered_as_in_xrpld(source):
    node, client = source()
    sent = node.pay(ALICE.address)
    key = bytes.fromhex(node.call("account_info", account=ALICE.address)["account_data"]["index"])
    current = client.call("GetLedger", transactions=True)
    assert not current.validated and current.hashes_list.hashes == [bytes.fromhex(sent)]
    assert client.code("GetLedgerEntry", key=key, ledger=CLOSED) == "NOT_FOUND"
    assert client.code("GetLedgerEntry", key=key, ledger=CURRENT) == "OK"
    index = node.close()
    by_hash = {"hash": client.call("GetLedger", ledger=VALIDATED).ledger_header[-32:]}
    entry = client.call("GetLedgerEntry", key=key, ledger=by_hash)
    assert (entry.ledger_object.data, entry.ledger.hash) == (state_of(node, index)[key], by_hash["hash"])

    for code, method, fields in [
        ("NOT_FOUND", "GetLedger", {"ledger": {"sequence": 99}}),
        ("NOT_FOUND", "GetLedger", {"ledger": {"hash": bytes(32)}}),
        ("NOT_FOUND", "GetLedger", {"ledger": CURRENT, "get_objects": True}),
        ("NOT_FOUND", "GetLedger", {"ledger": {"sequence": 1}, "get_objects": True}),
        ("INVALID_ARGUMENT", "GetLedger", {"ledger": {"hash": b"short"}}),
        ("INVALID_ARGUMENT", "GetLedger", {"ledger": {"shortcut": 9}}),
        ("INVALID_ARGUMENT", "GetLedgerData", {"marker": b"short"}),
        ("INVALID_ARGUMENT", "GetLedgerData", {"end_marker": b"short"}),
        ("INVALID_ARGUMENT", "GetLedgerData", {"marker": key, "end_marker": bytes(32)}),
        ("INVALID_ARGUMENT", "GetLedgerEntry", {"key": b"short"}),
        ("NOT_FOUND", "GetLedgerDiff", {"base_ledger": {"hash": b"short"}, "desired_ledger": VALIDATED}),
        ("NOT_FOUND", "GetLedgerDiff", {"base_ledger": VALIDATED, "desired_ledger": CURRENT}),
        ("OUT_OF_RANGE", "GetLedgerEntry", {"key": bytes(100_000)}),
    ]:
        assert client.code(method, **fields) == code, (method, fields)
    with pytest.raises(grpc.RpcError, match="UNIMPLEMENTED"):
        client.channel.unary_unary("/other.Service/GetLedger")(b"")


def test_only_a_gateway_that_names_a_user_is_not_metered(source):
    _, stranger = source(lines="secure_gateway = 192.0.2.1")
    assert not stranger.call("GetLedger", user="ETL", client_ip="192.0.2.1").is_unlimited
    _, gateway = source()
    assert any(gateway.code("GetLedger") == "RESOURCE_EXHAUSTED" for _ in range(100_000))
    assert gateway.call("GetLedger", user="ETL").is_unlimited


@pytest.mark.parametrize(("gateway", "code"), [("192.0.2.1", "RESOURCE_EXHAUSTED"), (HOST, "OK")])
def test_unread_answers_have_a_total_except_for_a_gateway(source, tmp_path, gateway, code):
    node, client = source("--ledgerfile", crowded_ledger(tmp_path), lines=f"secure_gateway = {gateway}")
    with ExitStack() as connections:
        for _ in range(16):
            connections.enter_context(call_without_reading(node.grpc, "GetLedgerData", calls=32))
        assert client.code("GetLedgerData") == code
        assert client.code("GetLedger") == "OK"
    eventually(lambda: client.code("GetLedgerData") == "OK")


def test_with_a_client_ca_only_its_certificates_get_in(source, tmp_path):
    def identity(name):
        key, certificate = tmp_path / f"{name}.key", tmp_path / f"{name}.pem"
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}".split()
        files = ["-addext", f"subjectAltName=IP:{HOST}", "-keyout", key, "-out", certificate]
        subprocess.run(["openssl", *request, *files], check=True, capture_output=True)
        return key.read_bytes(), certificate.read_bytes()

    (_, root), clio, other = identity("node"), identity("clio"), identity("other")
    files = f"ssl_key = {tmp_path}/node.key\nssl_cert = {tmp_path}/node.pem\n"
    _, anyone = source(lines=files, credentials=grpc.ssl_channel_credentials(root))
    assert anyone.code("GetLedger") == "OK"
    node, plain = source(lines=f"{files}ssl_client_ca = {tmp_path}/clio.pem")
    assert plain.code("GetLedger") == "UNAVAILABLE"
    for own, code in [(clio, "OK"), (other, "UNAVAILABLE"), ((), "UNAVAILABLE")]:
        assert Client(node.grpc, grpc.ssl_channel_credentials(root, *own)).code("GetLedger") == code


def test_clio_s_subscription_and_the_methods_that_it_forwards(new_node):
    node = new_node(f"[public]\nsecure_gateway = {HOST}\n[network_id]\n7").start()
    url = node.public.replace("http", "ws")

    def ask(socket, **request):
        socket.send(json.dumps(request))
        return json.loads(socket.recv())

    with connect(url, additional_headers={"X-User": "clio-client"}, proxy=None) as news:
        streams = ["ledger", "manifests", "validations", "transactions_proposed"]
        result = ask(news, command="subscribe", streams=streams)["result"]
        assert (result["ledger_index"], result["validated_ledgers"]) == (2, "2")
        node.pay(ALICE.address)
        proposed = json.loads(news.recv())
        assert "transaction" in proposed and "meta" not in proposed
        node.close()
        closed = next(message for message in map(json.loads, news) if message["type"] == "ledgerClosed")
        assert (closed["ledger_index"], closed["validated_ledgers"]) == (3, "2-3")

    with connect(
        url, additional_headers={"X-User": "clio_user", "Forwarded": "for=192.0.2.7"}, proxy=None
    ) as proxy:
        assert ask(proxy, command="server_info")["result"]["info"]["network_id"] == 7
        for command in ["server_state", "fee", "ledger_closed", "ledger_current", "server_definitions"]:
            assert ask(proxy, command=command)["status"] == "success"
        assert ask(proxy, command="account_info", account=ALICE.address, queue=True)["status"] == "success"
