"""`/health`, `/metrics`, StatsD, the alert rules and the log."""

import json
import re
import socket
import subprocess
from datetime import datetime

import httpx
import yaml
from websockets.sync.client import connect
from xrpl.wallet import Wallet

from clio import Client
from harness import HOST, PATIENCE_SECONDS, binary, eventually, free_ports
from monitoring import HTTP, SHIPPED, metrics, promtool


def test_a_standalone_node_is_healthy_on_every_port(new_node):
    node = new_node().start()
    for url in (node.admin, node.public):
        answer = HTTP.get(f"{url}/health")
        assert (answer.status_code, answer.json()) == (200, {"info": {}})


def test_a_node_that_finds_no_peers_is_in_critical_health(new_node):
    peer, nobody = free_ports(2)
    validator = "n9KAa2zVWjPHgfzsE3iZ8HAbzJtPrnoh4H2M2HgE7dfqtvyEb1KJ"
    node = new_node(
        f"[server]\npeer\n[peer]\nport = {peer}\nprotocol = peer\n[network_id]\n777\n[peer_private]\n1\n"
        f"[ips_fixed]\n{HOST} {nobody}\n[validators]\n{validator}"
    )
    node.process = subprocess.Popen([binary(), "--conf", node.conf])
    eventually(lambda: node.process.poll() is not None or node.call("ping"))

    # A peer port's certificate is made up at each start.
    with httpx.Client(verify=False, trust_env=False, timeout=PATIENCE_SECONDS) as client:
        for url in (node.public, f"https://{HOST}:{peer}"):
            answer = client.get(f"{url}/health")
            info = {"peers": 0, "server_state": "disconnected", "validated_ledger": -1}
            assert (answer.status_code, answer.json()) == (500, {"info": info})
            assert client.get(f"{url}/metrics").status_code == 403


def test_metrics_count_what_the_node_did(new_node):
    node = new_node().start()
    node.pay(Wallet.create().address)
    index = node.close()
    node.call("account_info", account="rAlice")
    node.call('evil"} 1\nforged')
    assert HTTP.post(node.public, json={"method": "stop"}).status_code == 403
    with connect(node.public.replace("http", "ws"), proxy=None) as client:
        for message in ['{"command": "fee"}', "{"]:
            client.send(message)
            client.recv()
        now = metrics(node.admin)

    expected = {
        'millrace_ledger_index{ledger="validated"}': index,
        "millrace_transactions_validated_total": 1,
        'millrace_transactions_submitted_total{outcome="applied"}': 1,
        "millrace_storage_commit_seconds_count": 1,
        'millrace_rpc_requests_total{method="account_info"}': 2,
        'millrace_rpc_errors_total{method="account_info"}': 1,
        'millrace_rpc_requests_total{method="submit"}': 1,
        'millrace_rpc_requests_total{method="unknown"}': 1,
        'millrace_rpc_duration_seconds_bucket{method="fee",le="+Inf"}': 1,
        'millrace_rpc_rejected_total{reason="forbidden"}': 1,
        'millrace_rpc_rejected_total{reason="malformed"}': 1,
        'millrace_queue_capacity{queue="requests"}': 1024,
        'millrace_queue_depth{queue="closed"}': 0,
        'millrace_queue_dropped_total{queue="disk",reason="full"}': 0,
        'millrace_threads{thread="consensus"}': 1,
        'millrace_threads{thread="shard-0"}': 1,
        'millrace_state{state="full"}': 1,
        "millrace_outboxes": 1,
    }
    assert {name: now.get(name) for name in expected} == expected
    assert now['millrace_thread_cpu_seconds_total{thread="shard-0"}'] > 0
    assert now["process_resident_memory_bytes"] > 1e6 and now["millrace_storage_disk_free_bytes"] > 0
    text = HTTP.get(f"{node.admin}/metrics").text
    assert "forged" not in text
    promtool("check", "metrics", text=text)


def test_grpc_calls_are_counted_among_the_methods(new_node):
    (port,) = free_ports(1)
    node = new_node(f"[server]\nport_grpc\n[port_grpc]\nip = {HOST}\nport = {port}").start()
    client = Client(f"{HOST}:{port}", None)
    assert [client.code("GetLedger"), client.code("GetLedger", ledger={"sequence": 99})] == [
        "OK",
        "NOT_FOUND",
    ]
    now = metrics(node.admin)
    assert [now[f'millrace_rpc_{it}_total{{method="GetLedger"}}'] for it in ("requests", "errors")] == [2, 1]


def test_metrics_follow_an_archive(new_node, tmp_path):
    node = new_node(f"[history_shards]\npath = {tmp_path / 'bucket'}\nledgers_per_shard = 8").start()
    while node.close() < 10:
        pass
    eventually(lambda: metrics(node.admin)["millrace_archive_newest_ledger"] == 8)
    now = metrics(node.admin)
    assert now["millrace_archive_backlog_shards"] == 0.25 and now["millrace_archive_bytes"] > 0
    assert (
        now['millrace_threads{thread="sealer-0"}'] == 1
        and now['millrace_queue_capacity{queue="history"}'] > 0
    )


def test_metrics_are_for_administrators_only(new_node):
    node = new_node().start()
    assert HTTP.get(f"{node.public}/metrics").status_code == 403
    assert HTTP.get(f"{node.admin}/metrics", headers={"Origin": "http://page.example"}).status_code == 403
    assert HTTP.get(f"{node.admin}/metrics", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert HTTP.get(f"{node.admin}/metrics", headers={"Host": "node.example"}).status_code == 200

    locked = new_node("[admin]\nadmin_user = ann\nadmin_password = sesame").start()
    logins = [None, ("ann", "guess"), ("ann", "sesame")]
    assert [HTTP.get(f"{locked.admin}/metrics", auth=it).status_code for it in logins] == [403, 403, 200]


def test_the_alert_rules_fire_when_they_should(tmp_path):
    rules = yaml.safe_load((SHIPPED / "alerts.yml").read_text())["groups"][0]["rules"]
    # Each alert's series, with their values on a sound node and on a troubled one.
    stories = {
        "Down": [("up", 'job="millrace"', "1x30", "0x30")],
        "LedgerStalled": [("ledger_age_seconds", "", "3x30", "0+60x30"), ("standalone", "", "0x30", "0x30")],
        "OutOfSync": [("state", 'state="full"', "1x30", "0x30")],
        "AmendmentBlocked": [("amendment_blocked", "", "0x30", "1x30")],
        "AmendmentComing": [("amendment_warned", "", "0x30", "1x30")],
        "FewPeers": [("peers", 'direction="inbound"', "0x30", "1x30"), ("standalone", "", "1x30", "0x30")],
        "ValidatorNotProposing": [
            ("validator", "", "0x30", "1x30"),
            ("consensus_proposing", "", "0x30", "0x30"),
        ],
        "ValidatorListExpiring": [("validator_list_expiry_seconds", "", "9999999x30", "86400x30")],
        "ConsensusFault": [("consensus_warnings_total", 'kind="diverged"', "1x30", "0x20 1x9")],
        "QueueDrops": [("queue_dropped_total", 'queue="urgent",reason="full"', "5x30", "0+1x30")],
        "ThreadSaturated": [("thread_cpu_seconds_total", 'thread="shard-1"', "0+30x30", "0+59x30")],
        "StorageStalled": [("storage_stalled", "", "0x29 1", "1x30")],
        "DiskFilling": [
            ("storage_disk_free_bytes", "", "50x30", "5x30"),
            ("storage_disk_bytes", "", "99x30", "99x30"),
        ],
        "SealingBehind": [("archive_backlog_shards", "", "1x30", "3x30")],
        "ClockOff": [("clock_offset_seconds", "", "1x30", "-20x30")],
        "SpansLost": [("spans_dropped_total", 'reason="undelivered"', "0x30", "0+9x30")],
    }
    assert [rule["alert"] for rule in rules] == [f"Millrace{name}" for name in stories]

    def case(alert, series):
        inputs = [
            {
                "series": f'{"" if name == "up" else "millrace_"}{name}{{instance="{node}",{labels}}}',
                "values": values,
            }
            for name, labels, *both in series
            for node, values in zip(["sound", "troubled"], both, strict=True)
        ]
        firing = f'count by (instance) (ALERTS{{alertname="Millrace{alert}",alertstate="firing"}})'
        check = {
            "expr": firing,
            "eval_time": "30m",
            "exp_samples": [{"labels": '{instance="troubled"}', "value": 1}],
        }
        return {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}

    tests = {
        "rule_files": [str(SHIPPED / "alerts.yml")],
        "tests": [case(*story) for story in stories.items()],
    }
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("check", "rules", SHIPPED / "alerts.yml")
    promtool("test", "rules", tmp_path / "tests.yml")


def test_statsd_hears_xrplds_names_and_ours(new_node):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind((HOST, 0))
        server.settimeout(PATIENCE_SECONDS)
        node = new_node(
            f"[insight]\nserver=statsd\naddress={HOST}:{server.getsockname()[1]}\nprefix=my_node"
        ).start()
        index, lines = node.close(), []
        wanted = [
            rf"millrace_ledger_index\.validated:{index}\|g",
            r"millrace_rpc_requests_total\.ledger_accept:1\|c",
            r"LedgerMaster\.Validated_Ledger_Age:\d+\|g",
            r"State_Accounting\.Full_transitions:1\|g",
            r"Peer_Finder\.Active_Inbound_Peers:0\|g",
            r"rpc\.requests:\d+\|c",
            r"rpc\.time:[\d.]+\|ms",
        ]

        def has_heard_all():
            packet = server.recv(65536)
            assert len(packet) <= 1472
            lines.extend(packet.decode().splitlines())
            return all(any(re.fullmatch(rf"my_node\.{it}", line) for line in lines) for it in wanted)

        eventually(has_heard_all)
    assert [line for line in lines if not re.fullmatch(r"my_node\.[\w.-]+:-?[\d.]+\|(g|c|ms)", line)] == []
    assert node.close() == index + 1


def test_the_json_log_follows_log_level_and_logrotate(new_node):
    node = new_node("[log_format]\njson\n[debug_logfile]\ndebug.log").start()
    log = node.folder / "debug.log"
    node.call("log_level", severity="fatal")
    node.call("log_level", severity="warning", partition="Peer")
    node.call("log_level", severity="debug", partition="Application")
    levels = node.call("log_level")["levels"]
    assert [levels[name] for name in ("base", "Peer", "Overlay", "Node")] == [
        "Fatal",
        "Warning",
        "Warning",
        "Debug",
    ]

    old = log.rename(node.folder / "debug.log.1")
    assert node.call("logrotate")["message"] == "The log file was closed and reopened."
    index = node.close()
    eventually(lambda: "validated an empty ledger" in log.read_text())
    events = {it["message"]: it for it in map(json.loads, log.read_text().splitlines())}
    event = events["validated an empty ledger"]
    assert (event["level"], event["partition"], event["index"]) == ("DEBUG", "Node", index)
    assert datetime.fromisoformat(event["timestamp"]).tzinfo
    assert "started standalone" in [json.loads(line)["message"] for line in old.read_text().splitlines()]


def test_quoted_text_forges_no_line_of_the_log(new_node):
    request = json.dumps({"command": "one\ntwo\x1b[2J\u009b\u2028three"})
    for log_format in ("text", "json"):
        sections = f"[log_format]\n{log_format}\n[rpc_startup]\n{request}\n[four\x0bfive\x07]"
        output = new_node(sections).start().output()
        assert re.search("one.*three", output) and re.search("four.*five", output)
        assert all(line.isprintable() for line in output.split("\n"))
    assert all(json.loads(line) for line in output.splitlines())
