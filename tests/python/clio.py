"""A stock gRPC client for xrpld's service, and the bookkeeping that Clio's ETL does with its answers."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise

import grpc
from google.protobuf import descriptor_pb2, message_factory
from xrpl.core.binarycodec import decode

from harness import PATIENCE_SECONDS

Field = descriptor_pb2.FieldDescriptorProto
SCALARS = {
    "bytes": Field.TYPE_BYTES,
    "bool": Field.TYPE_BOOL,
    "int": Field.TYPE_UINT32,
    "text": Field.TYPE_STRING,
}
# Each field as number:name:type, with * for a list. In proto2, a zero that is set is sent.
MESSAGES = {
    "Which": "1:shortcut:int 2:sequence:int 3:hash:bytes",
    "Object": "1:data:bytes 2:key:bytes 3:mod_type:int 4:predecessor:bytes 5:successor:bytes",
    "Objects": "1:objects:*Object",
    "Book": "1:book_base:bytes 2:first_book:bytes",
    "Hashes": "1:hashes:*bytes",
    "Transaction": "1:transaction_blob:bytes 2:metadata_blob:bytes",
    "Transactions": "1:transactions:*Transaction",
    "GetLedgerRequest": "1:ledger:Which 2:transactions:bool 3:expand:bool 4:get_objects:bool 5:client_ip:text "
    "6:user:text 7:get_object_neighbors:bool",
    "GetLedgerResponse": "1:ledger_header:bytes 2:hashes_list:Hashes 3:transactions_list:Transactions "
    "4:validated:bool 5:ledger_objects:Objects 6:skiplist_included:bool 7:is_unlimited:bool "
    "8:objects_included:bool 9:object_neighbors_included:bool 10:book_successors:*Book",
    "GetLedgerDataRequest": "1:marker:bytes 2:ledger:Which 3:end_marker:bytes 6:user:text",
    "GetLedgerDataResponse": "3:ledger_objects:Objects 4:marker:bytes 7:is_unlimited:bool",
    "GetLedgerDiffRequest": "1:base_ledger:Which 2:desired_ledger:Which 3:include_blobs:bool",
    "GetLedgerDiffResponse": "1:ledger_objects:Objects",
    "GetLedgerEntryRequest": "1:key:bytes 2:ledger:Which",
    "GetLedgerEntryResponse": "1:ledger_object:Object 2:ledger:Which",
}
SERVICE = "/org.xrpl.rpc.v1.XRPLedgerAPIService"
VALIDATED, CLOSED, CURRENT = ({"shortcut": number} for number in (1, 2, 3))
CREATED, MODIFIED, DELETED = 1, 2, 3
FIRST_KEY, LAST_KEY = bytes(32), b"\xff" * 32


def message_classes():
    file = descriptor_pb2.FileDescriptorProto(name="feed.proto", package="feed")
    for name, fields in MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field_name, kind in (field.split(":") for field in fields.split()):
            label = Field.LABEL_REPEATED if kind.startswith("*") else Field.LABEL_OPTIONAL
            kind = kind.lstrip("*")
            typed = {"type": SCALARS[kind]} if kind in SCALARS else {"type_name": f".feed.{kind}"}
            message.field.add(name=field_name, number=int(number), label=label, **typed)
    return message_factory.GetMessages([file])


CLASSES = message_classes()


class Client:
    def __init__(self, address, credentials=None):
        options = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
        if credentials:
            self.channel = grpc.secure_channel(address, credentials, options)
        else:
            self.channel = grpc.insecure_channel(address, options)

    def call(self, method, **fields):
        request, response = (CLASSES[f"feed.{method}{part}"] for part in ("Request", "Response"))
        path = f"{SERVICE}/{method}"
        stub = self.channel.unary_unary(path, request.SerializeToString, response.FromString)
        return stub(request(**fields), timeout=PATIENCE_SECONDS)

    def code(self, method, **fields):
        try:
            self.call(method, **fields)
        except grpc.RpcError as error:
            return error.code().name
        return "OK"


@contextmanager
def call_without_reading(address, method, calls):
    """Makes calls in bare HTTP/2 with a window of one byte, and waits for the head of each answer."""
    data, headers, settings, end_stream, end_headers = 0, 1, 4, 1, 4

    def frame(kind, flags, stream, payload):
        return len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload

    fields = {":method": "POST", ":scheme": "http", ":path": f"{SERVICE}/{method}", ":authority": address}
    head = "".join(f"\0{len(name):c}{name}{len(value):c}{value}" for name, value in fields.items()).encode()
    with socket.create_connection(address.split(":"), PATIENCE_SECONDS) as link, link.makefile("rb") as reply:
        link.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(settings, 0, 0, b"\0\4\0\0\0\1"))
        for stream in range(1, 2 * calls, 2):
            link.sendall(
                frame(headers, end_headers, stream, head) + frame(data, end_stream, stream, bytes(5))
            )
        while calls:
            start = reply.read(9)
            reply.read(int.from_bytes(start[:3]))
            calls -= start[3] == headers
        yield


def is_book_directory(entry):
    return entry[1:3] == b"\x00d" and "Owner" not in decode(entry.hex())


def links(state):
    """The successor of each key, and the first directory of each book."""
    keys = [FIRST_KEY, *sorted(state), LAST_KEY]
    books = {key[:24] + bytes(8): key for key in sorted(state, reverse=True) if is_book_directory(state[key])}
    return dict(pairwise(keys)), books


class Etl:
    """Downloads one ledger by ranges of keys, and from then on knows only what each ledger's answer says."""

    def __init__(self, client, sequence, markers=4):
        self.client, self.sequence, self.pages = client, sequence, 0
        bounds = [256 * part // markers for part in range(markers + 1)]
        with ThreadPoolExecutor(markers) as pool:
            parts = pool.map(self.download, bounds, bounds[1:])
        self.state = {key: data for part in parts for key, data in part}
        self.successors, self.books = links(self.state)

    def download(self, prefix, next_prefix):
        marker, found = bytes([prefix]) + bytes(31) if prefix else b"", []
        while True:
            page = self.client.call(
                "GetLedgerData", ledger={"sequence": self.sequence}, marker=marker, user="ETL"
            )
            assert page.is_unlimited
            found += [(one.key, one.data) for one in page.ledger_objects.objects if one.key[0] < next_prefix]
            marker, self.pages = page.marker, self.pages + 1
            if not marker or marker[0] >= next_prefix:
                return found

    def advance(self):
        self.sequence += 1
        wanted = dict.fromkeys(["transactions", "expand", "get_objects", "get_object_neighbors"], True)
        ledger = self.client.call("GetLedger", ledger={"sequence": self.sequence}, user="ETL", **wanted)
        assert ledger.validated and ledger.is_unlimited and ledger.skiplist_included
        assert ledger.objects_included and ledger.object_neighbors_included
        for one in ledger.ledger_objects.objects:
            assert (one.key in self.state) == (one.mod_type != CREATED)
            before, after = one.predecessor or FIRST_KEY, one.successor or LAST_KEY
            self.state[one.key] = one.data
            if one.mod_type == DELETED:
                del self.state[one.key], self.successors[one.key]
                self.successors[before] = after
            elif one.mod_type == CREATED:
                self.successors |= {before: one.key, one.key: after}
        self.books |= {book.book_base: book.first_book for book in ledger.book_successors}
        self.books = {base: first for base, first in self.books.items() if first}
        return ledger
