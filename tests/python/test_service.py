"""What a service manager sees: notifications, a stop in time, and advice when the host forbids something."""

import json
import os
import resource
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import seccomp
from harness import GENESIS, PATIENCE_SECONDS, Testnet, binary, eventually, rpc
from installed import run

STOP_SECONDS = 5


def command_of(node):
    return [binary(), "--standalone", "--conf", node.conf]


@pytest.mark.parametrize("is_abstract", [False, True])
def test_the_manager_hears_of_readiness_ledgers_and_the_stop(new_node, tmp_path, is_abstract):
    name = f"@{tmp_path}" if is_abstract else str(tmp_path / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0", 1) if is_abstract else name)
        manager.settimeout(PATIENCE_SECONDS)
        node = new_node()
        node.process = subprocess.Popen(command_of(node), env=os.environ | {"NOTIFY_SOCKET": name})
        assert manager.recv(999) == b"STATUS=opening the store"
        assert manager.recv(999) == b"READY=1\nSTATUS=standalone, validated ledger 2"
        node.close()
        assert manager.recv(999) == b"STATUS=standalone, validated ledger 3"
        node.process.terminate()
        assert manager.recv(999) == b"STOPPING=1\nSTATUS=stopping"
        assert node.process.wait() == 0


def test_sigterm_ends_a_node_whose_log_nobody_reads(new_node):
    node, (unread, log) = new_node(), os.pipe()
    node.process = subprocess.Popen(command_of(node), stderr=log)
    eventually(lambda: node.call("ping"))
    index = node.close()
    filler = os.open(f"/proc/self/fd/{log}", os.O_WRONLY | os.O_NONBLOCK)
    with suppress(BlockingIOError):
        while True:
            os.write(filler, b".")

    node.process.terminate()
    assert node.process.wait(STOP_SECONDS) == 0
    assert node.start().call("ledger_closed")["ledger_index"] == index
    for descriptor in (unread, log, filler):
        os.close(descriptor)


def flood(url):
    """Submits until the node hangs up, and reads no answer."""
    tx = {"TransactionType": "AccountSet", "Account": GENESIS.address}
    with suppress(ConnectionClosed, OSError), connect(url, close_timeout=0) as client:
        while True:
            client.send(json.dumps({"command": "submit", "secret": GENESIS.seed, "tx_json": tx}))
            client.send('{"command": "server_definitions"}')
            time.sleep(0.01)


def test_sigterm_ends_a_busy_validator_in_time_and_it_keeps_what_it_announced(tmp_path):
    with Testnet(2, "", "--dir", tmp_path) as network:
        node = network.nodes[0]
        half_a_request = socket.create_connection(("127.0.0.1", int(node["rpc"].rpartition(":")[2])))
        half_a_request.send(b"POST / HTTP/1.1\r\nContent-Length: 99\r\n\r\n{")
        for target in network.nodes:
            threading.Thread(target=flood, args=[target["ws"]], daemon=True).start()
        with half_a_request, connect(node["ws"]) as stream:
            stream.send('{"command": "subscribe", "streams": ["ledger"]}')
            announced = next(news for news in map(json.loads, stream) if news.get("txn_count"))
            asked = time.monotonic()
            os.kill(node["pid"], signal.SIGTERM)
            eventually(lambda: not os.path.exists(f"/proc/{node['pid']}"))
            assert time.monotonic() - asked < STOP_SECONDS
        assert rpc(network.nodes[1]["rpc"], "ping")["status"] == "success"

    with subprocess.Popen([binary(), "--standalone", "--conf", node["conf"]]) as again:
        try:
            found = eventually(lambda: rpc(node["rpc"], "ledger", ledger_index=announced["ledger_index"]))
        finally:
            again.kill()
    assert found["ledger_hash"] == announced["ledger_hash"]


def complaint(command, restriction):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
    done = subprocess.run(command, check=False, preexec_fn=restriction, **options)
    assert done.returncode == 1 and "panicked" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize("calls", ["setup enter register", "setup", "enter", "register"])
def test_blocked_io_uring_names_the_fix(new_node, calls):
    blocked = seccomp.without(f"io_uring_{name}" for name in calls.split())
    advice = complaint(command_of(new_node()), blocked)
    assert "seccomp" in advice and "kernel.io_uring_disabled=0" in advice


def test_a_local_network_passes_on_the_advice_and_the_wallet_needs_no_io_uring():
    blocked = seccomp.without(["io_uring_setup"])
    assert "seccomp" in complaint([binary(), "testnet", "--port=0", "--validators=2"], blocked)
    assert "address" in run(binary(), "wallet", "new", preexec_fn=blocked)


@pytest.mark.parametrize("kib", [0, 64])
def test_a_low_locked_memory_limit_names_the_fix(new_node, kib):
    advice = complaint(
        command_of(new_node()), lambda: resource.setrlimit(resource.RLIMIT_MEMLOCK, (kib << 10, kib << 10))
    )
    assert f"({kib} KiB)" in advice and "ulimit -l" in advice and "LimitMEMLOCK" in advice
