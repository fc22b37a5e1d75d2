"""OpenTelemetry traces, and a network that is watched with them and with Prometheus."""

import json
import re
import secrets
import socket
import ssl
import subprocess

import pytest
import yaml
from websockets.sync.client import connect
from xrpl.core.binarycodec import encode
from xrpl.wallet import Wallet

from harness import GENESIS, HOST, Testnet, eventually, free_ports, rpc
from monitoring import HTTP, SHIPPED, Collector, metrics, prometheus, promtool

CALLER = "00f067aa0ba902b7"
UNDELIVERED = 'millrace_spans_dropped_total{reason="undelivered"}'
OVERFLOWED = 'millrace_spans_dropped_total{reason="queue_full"}'


@pytest.fixture
def collector():
    with Collector() as collector:
        yield collector


def new_trace(flags="01"):
    trace = secrets.token_hex(16)
    return trace, f"00-{trace}-{CALLER}-{flags}"


def call(url, traceparent, method, **params):
    body = {"method": method, "params": [params]}
    return HTTP.post(url, json=body, headers={"traceparent": traceparent}).json()["result"]


def pay(url, traceparent):
    payment = {"TransactionType": "Payment", "Account": GENESIS.address, "Amount": "100000000"}
    payment["Destination"] = Wallet.create().address
    result = call(url, traceparent, "submit", secret=GENESIS.seed, tx_json=payment)
    assert result["engine_result"] == "tesSUCCESS"
    return result["tx_json"]["hash"]


def ping(url, count, **members):
    with connect(url.replace("http", "ws"), proxy=None) as client:
        for _ in range(count):
            client.send(json.dumps({"command": "ping", **members}))
        assert all(json.loads(client.recv())["status"] == "success" for _ in range(count))


def stop(node):
    node.process.terminate()
    assert node.process.wait(timeout=5) == 0


def names(spans):
    return [span.name for span in spans]


def test_a_payment_is_traced_from_its_request_to_its_ledger(new_node, collector):
    node = new_node(collector.section("service_name = shop")).start()
    trace, traceparent = new_trace()
    payment, index = pay(node.admin, traceparent), node.close()

    (commit,) = collector.wait("tx.commit", trace)
    (request,) = collector.wait("rpc.request", trace)
    assert commit.attributes == {
        "xrpl.tx.hash": payment,
        "xrpl.tx.ledger_index": index,
        "xrpl.tx.result": "tesSUCCESS",
    }
    assert (request.parent, request.node["service.name"]) == (CALLER, "shop")
    for name in ("tx.validate", "tx.apply", "tx.commit"):
        (span,) = collector.wait(name, trace)
        assert names(collector.lineage(span)) == [name, "tx.receive", "rpc.command.submit", "rpc.request"]
    assert collector.named("rpc.command.submit")[0].attributes == {
        "xrpl.rpc.command": "submit",
        "xrpl.rpc.version": 1,
        "xrpl.rpc.role": "admin",
        "xrpl.rpc.status": "success",
    }
    (round_,) = collector.wait("consensus.round")
    assert collector.wait("ledger.build", round_.trace)[0].attributes["xrpl.ledger.tx_count"] == 1

    node.call(GENESIS.seed)
    assert collector.wait("rpc.command.unknown")[0].error == "unknownCmd"
    assert GENESIS.seed.encode() not in collector.raw


def test_a_traceparent_decides_for_http_and_for_websockets(new_node, collector):
    node = new_node(collector.section("sampling_ratio = 0")).start()
    (by_header, header), (by_upgrade, upgrade), (by_member, member), (by_rest, rest) = (
        new_trace() for _ in range(4)
    )
    call(node.public, header, "ping")
    with connect(
        node.public.replace("http", "ws"), additional_headers={"traceparent": upgrade}, proxy=None
    ) as client:
        for request in ({"command": "ping"}, {"command": "ping", "traceparent": member}):
            client.send(json.dumps(request))
            client.recv()
    zero_trace, zero_span = f"00-{'0' * 32}-{CALLER}-01", header.replace(CALLER, "0" * 16)
    for ignored in (
        new_trace("00")[1],
        zero_trace,
        zero_span,
        header.upper(),
        f"ff{header[2:]}",
        f"{header}-0",
        "-",
    ):
        assert call(node.public, ignored, "ping")["status"] == "success"

    HTTP.get(f"{node.public}/v1/servers/info", headers={"traceparent": rest})

    collector.wait("rpc.request", count=4)
    stop(node)
    traces = [span.trace for span in collector.named("rpc.request")]
    assert sorted(traces) == sorted([by_header, by_upgrade, by_member, by_rest])


def test_transactions_alone_can_be_traced_and_a_stop_sends_the_last_spans(new_node, collector):
    settings = "trace_rpc = 0\ntrace_consensus = 0\ntrace_ledger = 0\nbatch_delay_ms = 3600000"
    node = new_node(collector.section(settings)).start()
    change = {"TransactionType": "AccountSet", "Account": GENESIS.address}
    signed = node.call("sign", secret=GENESIS.seed, tx_json=change)["tx_json"]
    (good, first), (bad, second) = new_trace(), new_trace()
    with connect(node.public.replace("http", "ws"), proxy=None) as client:
        for tx, traceparent in [(signed | {"Fee": "11"}, second), (signed, first)]:
            client.send(json.dumps({"command": "submit", "tx_blob": encode(tx), "traceparent": traceparent}))
        assert [json.loads(client.recv())["status"] for _ in range(2)] == ["error", "success"]
    node.close()
    assert metrics(node.admin)['millrace_rpc_requests_total{method="submit"}'] == 2

    stop(node)
    eventually(lambda: len(collector.spans) == 6)
    assert {(span.trace, span.name, span.error) for span in collector.spans} == {
        *((good, name, "") for name in ("tx.receive", "tx.validate", "tx.apply", "tx.commit")),
        *((bad, name, "invalidTransaction") for name in ("tx.receive", "tx.validate")),
    }


def test_the_ratio_holds_and_only_an_administrator_can_force_every_trace(new_node, collector):
    node = new_node(collector.section("sampling_ratio = 0.1\nremote_traces_per_second = 1")).start()
    (public, forced), (admin, trusted) = new_trace(), new_trace()
    ping(node.admin, 1000)
    ping(node.public, 200, traceparent=forced)
    ping(node.admin, 200, traceparent=trusted)

    collector.wait("rpc.request", admin, count=200)
    stop(node)
    assert 0 < len(collector.named("rpc.request", public)) < 80
    assert 40 < len([span for span in collector.named("rpc.request") if not span.parent]) < 180


def test_spans_go_over_tls_only_to_a_collector_that_is_trusted(new_node, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = f"req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:{HOST}"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    identity = f"tls_client_cert = {certificate}\ntls_client_key = {key}"
    with Collector(tls) as collector:
        wary = new_node(collector.section(identity)).start()
        eventually(lambda: metrics(wary.admin)[UNDELIVERED])
        assert collector.spans == []
        new_node(collector.section(f"{identity}\ntls_ca_cert = {certificate}")).start()
        assert collector.wait("rpc.command.ping")


def test_a_dead_collector_harms_nothing(new_node):
    node = new_node(
        f"[telemetry]\nendpoint = http://ann:sesame@{HOST}:{free_ports(1)[0]}\nbatch_size = 1"
    ).start()
    node.pay(Wallet.create().address)
    node.close()
    eventually(lambda: metrics(node.admin)[UNDELIVERED] > 5)
    stop(node)
    assert node.output().count("spans are dropped") == 1 and "sesame" not in node.output()


def test_a_collector_that_hangs_holds_up_neither_requests_nor_a_stop(new_node):
    with socket.create_server((HOST, 0)) as silent:
        endpoint = f"endpoint = {HOST}:{silent.getsockname()[1]}"
        for queue_size in (64, 100_000):
            node = new_node(f"[telemetry]\n{endpoint}\nbatch_size = 8\nmax_queue_size = {queue_size}").start()
            ping(node.admin, 300)
            now = metrics(node.admin)
            has_drops = now['millrace_queue_dropped_total{queue="traces",reason="full"}'] > 0
            assert has_drops == (now[OVERFLOWED] > 0) == (queue_size == 64)
            stop(node)


def test_a_collector_that_recovers_gets_spans_again(new_node, collector):
    collector.status = 503
    node = new_node(collector.section()).start()
    eventually(lambda: metrics(node.admin)[UNDELIVERED])
    collector.status = 200
    node.call("fee")
    assert collector.wait("rpc.command.fee")


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """Three validators, with a collector and a Prometheus."""
    bucket = f"[history_shards]\npath = {tmp_path_factory.mktemp('bucket')}"
    with Collector() as collector, Testnet(3, collector.section(bucket)) as network:
        urls = [node["rpc"] for node in network.nodes]
        with prometheus(tmp_path_factory.mktemp("prometheus"), urls) as query:
            yield urls, collector, query


def test_one_trace_follows_a_payment_across_the_nodes(watched):
    urls, collector, _ = watched
    trace, traceparent = new_trace()
    payment = pay(urls[0], traceparent)
    commits = collector.wait("tx.commit", trace, count=3)
    assert len({span.node["service.instance.id"] for span in commits}) == 3
    assert {span.attributes["xrpl.tx.hash"] for span in commits} == {payment}

    # Each node took it up once, though the copies that it got carried different contexts.
    receipts = collector.named("tx.receive", trace)
    assert sorted(span.attributes["xrpl.tx.local"] for span in receipts) == [False, False, True]
    for span in (span for span in receipts if not span.attributes["xrpl.tx.local"]):
        lineage = collector.lineage(span)
        assert (lineage[1].name, lineage[-1].parent) == ("tx.relay", CALLER)
        assert lineage[1].node != span.node
    assert len(collector.named("tx.validate", trace)) == 3 <= len(collector.named("tx.apply", trace))


def test_the_validators_rounds_share_a_trace(watched):
    urls, collector, _ = watched
    index = rpc(urls[0], "ledger", ledger_index="validated")["ledger_index"]
    trace = rpc(urls[0], "ledger", ledger_index=index)["ledger_hash"][:32].lower()
    rounds = collector.wait("consensus.round", trace, count=3)
    assert {it.attributes["xrpl.consensus.ledger.seq"] for it in rounds} == {index + 1}
    for phase in ("open", "establish", "accept"):
        assert collector.wait(f"consensus.phase.{phase}", trace)[0].parent in [it.id for it in rounds]
    for kind in ("consensus.proposal", "consensus.validation"):
        received = collector.wait(f"{kind}.receive", trace)[0]
        eventually(lambda it=received, kind=kind: f"{kind}.send" in names(collector.lineage(it)))


def test_health_warns_of_few_peers(watched):
    answer = HTTP.get(f"{watched[0][0]}/health")
    assert (answer.status_code, answer.json()["info"]["peers"]) == (503, 2)


def test_prometheus_finds_every_series_of_the_dashboard_and_the_alerts(watched):
    urls, _, query = watched
    eventually(lambda: len(query("rate(millrace_ledgers_validated_total[1m])")) == 3)
    promtool("check", "metrics", text=HTTP.get(f"{urls[0]}/metrics").text)
    panels = json.loads((SHIPPED / "grafana-dashboard.json").read_text())["panels"]
    rules = yaml.safe_load((SHIPPED / "alerts.yml").read_text())["groups"][0]["rules"]
    targets = [target for panel in panels for target in panel.get("targets", [])]
    for expression in (it["expr"] for it in targets + rules):
        expression = expression.replace("$instance", ".+").replace("$__rate_interval", "1m")
        query(expression)
        selectors = re.findall(r"\b(?:up|millrace_\w+|process_\w+)(?:\{[^}]*\})?", expression)
        assert selectors and [it for it in selectors if not query(it)] == []


def test_the_manual_names_every_metric(watched):
    manual = (SHIPPED.parents[1] / "docs/telemetry.md").read_text()
    families = re.findall(r"# TYPE (\w+)", HTTP.get(f"{watched[0][0]}/metrics").text)
    assert [it for it in families if f"`{it.removeprefix('millrace_')}`" not in manual] == []
