"""A real S3 server on loopback, with one bucket."""

import signal
import socket
import subprocess
from pathlib import Path

from harness import HOST, eventually, free_ports

INSTALL = Path(__file__).parents[2] / "scripts" / "install-s3-server"
KEY, SECRET = "test-key", "test-secret-key"


class S3Server:
    def __init__(self, root):
        self.root, self.process = root, None
        (root / "ledgers").mkdir(parents=True)
        (self.port,) = free_ports(1)

    def start(self):
        program = subprocess.check_output([INSTALL], text=True).strip()
        options = ["--host", HOST, "--port", str(self.port), "--access-key", KEY, "--secret-key", SECRET]
        self.process = subprocess.Popen([program, *options, self.root], stdout=subprocess.DEVNULL)
        eventually(lambda: socket.create_connection((HOST, self.port)).close() is None)
        return self

    def section(self, prefix="net", endpoint=None):
        """The lines of a node's configuration that name this server."""
        return (
            f"[history_shards]\nurl = s3://ledgers/{prefix}\n"
            f"endpoint = {endpoint or f'http://{HOST}:{self.port}'}\n"
            f"access_key_id = {KEY}\nsecret_access_key = {SECRET}\n"
        )

    def folder(self, prefix="net"):
        return self.root / "ledgers" / prefix

    def hang(self):
        """It still accepts connections, and answers nothing."""
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()
