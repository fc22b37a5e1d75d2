"""What an operator points at a node: Prometheus, and an OTLP collector built on the official messages."""

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import yaml
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from harness import HOST, PATIENCE_SECONDS, eventually, free_ports

SHIPPED = Path(__file__).parents[2] / "packaging/monitoring"
HTTP = httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False)


def tool(name):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    found = shutil.which(name) or shutil.which(name, path=cache / "millrace/prometheus/usr/bin")
    assert found, f"{name} is missing: run `scripts/install-tools monitoring`"
    return found


def promtool(*arguments, text=None):
    done = subprocess.run(
        [tool("promtool"), *arguments], input=text, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


def metrics(url):
    """Each series, as it is written, with its value."""
    lines = HTTP.get(f"{url}/metrics").raise_for_status().text.splitlines()
    return {name: float(value) for name, _, value in (it.rpartition(" ") for it in lines if it[0] != "#")}


@contextmanager
def prometheus(folder, urls):
    """Runs with the shipped configuration, aimed at these nodes. Gives a function that runs a query."""
    config, (port,) = yaml.safe_load((SHIPPED / "prometheus.yml").read_text()), free_ports(1)
    config["global"]["scrape_interval"], config["rule_files"] = "1s", [str(SHIPPED / "alerts.yml")]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [it.removeprefix("http://") for it in urls]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    def query(expression):
        answer = HTTP.post(f"http://{HOST}:{port}/api/v1/query", data={"query": expression})
        assert answer.status_code == 200, (expression, answer.text)
        return answer.json()["data"]["result"]

    def is_ready():
        assert process.poll() is None, (folder / "prometheus.log").read_text()
        try:
            return HTTP.get(f"http://{HOST}:{port}/-/ready").is_success
        except httpx.TransportError:
            return False

    flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        f"--web.listen-address={HOST}:{port}",
    ]
    with open(folder / "prometheus.log", "w") as log:
        process = subprocess.Popen([tool("prometheus"), *flags], cwd=folder, stderr=log)
    try:
        eventually(is_ready)
        yield query
    finally:
        process.kill()
        process.wait()


@dataclass
class Span:
    name: str
    trace: str
    id: str
    parent: str
    attributes: dict
    error: str
    node: dict


def plain(attributes):
    return {it.key: getattr(it.value, it.value.WhichOneof("value")) for it in attributes}


class Delivery(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        assert (self.path, self.headers["Content-Type"]) == ("/v1/traces", "application/x-protobuf")
        status = self.server.status
        if status == 200:
            self.server.take(body)
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Collector(ThreadingHTTPServer):
    """For a `with` block. `tls` is a server's context."""

    def __init__(self, tls=None):
        super().__init__((HOST, 0), Delivery)
        self.spans, self.raw, self.status = [], b"", 200
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def section(self, settings=""):
        return f"[telemetry]\nenabled = 1\nendpoint = {self.url}\nbatch_delay_ms = 20\n{settings}\n"

    def take(self, body):
        self.raw += body
        (resource,) = ExportTraceServiceRequest.FromString(body).resource_spans
        node, (scope,) = plain(resource.resource.attributes), resource.scope_spans
        for span in scope.spans:
            assert (len(span.trace_id), len(span.span_id)) == (16, 8)
            assert 1e18 < span.start_time_unix_nano <= span.end_time_unix_nano
            ids = (span.trace_id.hex(), span.span_id.hex(), span.parent_span_id.hex())
            self.spans.append(Span(span.name, *ids, plain(span.attributes), span.status.message, node))

    def named(self, name, trace=None):
        return [span for span in self.spans if span.name == name and trace in (None, span.trace)]

    def wait(self, name, trace=None, count=1):
        eventually(lambda: len(self.named(name, trace)) >= count)
        return self.named(name, trace)

    def lineage(self, span):
        """The span and its ancestors, as far as they have arrived."""
        parent = next((it for it in self.spans if it.id == span.parent and it.trace == span.trace), None)
        return [span, *(self.lineage(parent) if parent else [])]
