"""TLS records that carry no data. Python's `ssl` cannot send them, so this calls OpenSSL itself."""

import ctypes
import ctypes.util
import json
import socket
from ctypes import c_int, c_void_p
from urllib.parse import urlsplit

from harness import HOST, PATIENCE_SECONDS

OPENSSL = ctypes.CDLL(ctypes.util.find_library("ssl"))


def call(name, *arguments, gives=c_int):
    function = getattr(OPENSSL, name)
    function.restype = gives
    return function(*arguments)


def new(name, *arguments):
    return c_void_p(call(name, *arguments, gives=c_void_p))


def written(source, read="BIO_read"):
    buffer = ctypes.create_string_buffer(1 << 20)
    length = call(read, source, buffer, len(buffer))
    assert length > 0
    return buffer.raw[:length]


def post(method, **params):
    body = json.dumps({"method": method, "params": [params]})
    return f"POST / HTTP/1.1\r\nHost: {HOST}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def test_a_flood_of_key_updates_leaves_the_shard_to_others_and_loses_no_request(new_node):
    node = new_node("[workers]\n1")
    address = HOST, urlsplit(node.add_port(f"admin = {HOST}", "http,https")).port
    node.start()
    with (
        socket.create_connection(address) as flooder,
        socket.create_connection(address, PATIENCE_SECONDS) as other,
    ):
        tls, output = (
            new("SSL_new", new("SSL_CTX_new", new("TLS_client_method"))),
            new("BIO_new", new("BIO_s_mem")),
        )
        assert call("SSL_set_fd", tls, flooder.fileno()) == call("SSL_connect", tls) == 1
        call("SSL_set0_wbio", tls, output)
        for _ in range(20_000):
            assert call("SSL_key_update", tls, 0) == call("SSL_do_handshake", tls) == 1
        question = post("log_level")
        assert call("SSL_write", tls, question, len(question)) == len(question)
        flood = written(output)

        # The question stands behind the flood, and its answer shows whether the other was served first.
        flooder.sendall(flood[: len(flood) // 2])
        other.sendall(post("log_level", severity="error"))
        flooder.sendall(flood[len(flood) // 2 :])
        assert b'"base":"Error"' in written(tls, "SSL_read")
