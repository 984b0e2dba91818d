"""Raw messages of PostgreSQL's protocol, for what drivers will not send."""

import os
import socket
import struct
import threading

from rig import connect


def message(kind: str, body: bytes = b"") -> bytes:
    return kind.encode() + struct.pack("!i", len(body) + 4) + body


def text(*values: str) -> bytes:
    return b"".join(value.encode() + b"\0" for value in values)


def startup(*parameters: str, version: int = 3 << 16) -> bytes:
    return message("", struct.pack("!i", version) + text(*parameters, ""))


def query(sql: str) -> bytes:
    return message("Q", text(sql))


def parse(sql: str, name: str = "") -> bytes:
    return message("P", text(name, sql) + b"\0\0")


def bind(*values: bytes, name: str = "", portal: str = "", binary: bool = False) -> bytes:
    return message("B", text(portal, name) + struct.pack("!hhh", 1, binary, len(values))
                   + b"".join(struct.pack("!i", len(value)) + value for value in values)
                   + struct.pack("!hh", 1, binary))


def execute(portal: str = "", limit: int = 0) -> bytes:
    return message("E", text(portal) + struct.pack("!i", limit))


def close(name: str) -> bytes:
    return message("C", b"S" + text(name))


def run(sql: str, *values: bytes) -> bytes:
    return parse(sql) + bind(*values) + message("D", b"P\0") + execute()


def call(name: str, *values: bytes) -> bytes:
    return bind(*values, name=name) + execute()


SYNC, FLUSH = message("S"), message("H")
SSL_REQUEST = message("", struct.pack("!i", 80877103))


def sqlstate(body: bytes) -> str:
    return next(field[1:].decode() for field in body.split(b"\0") if field[:1] == b"C")


class Wire:
    """A socket that is logged in at a URL, or only connected to a port."""

    def __init__(self, target: str | int) -> None:
        self.login = connect(target) if isinstance(target, str) else None
        self.socket = (socket.socket(fileno=os.dup(self.login.pgconn.socket)) if self.login
                       else socket.create_connection(("127.0.0.1", target)))
        self.socket.settimeout(60)
        self.incoming = self.socket.makefile("rb")

    def __enter__(self) -> "Wire":
        return self

    def __exit__(self, *_: object) -> None:
        self.incoming.close()
        self.socket.close()
        if self.login:
            self.login.close()

    def receive(self) -> tuple[str, bytes] | None:
        """The next message, or None once the connection has ended."""
        try:
            kind, size = struct.unpack("!ci", self.incoming.read(5))
        except (struct.error, ConnectionResetError):
            return None
        return kind.decode(), self.incoming.read(size - 4)

    def exchange(self, sent: bytes, awaited: str = "Z") -> list[tuple[str, bytes]]:
        """Send, and read until replies of the awaited types have come in that order."""
        sender = threading.Thread(target=self.socket.sendall, args=(sent,))
        sender.start()
        replies = []
        while awaited:
            reply = self.receive()
            assert reply, f"the connection ended after {replies[-3:]}"
            replies.append(reply)
            awaited = awaited.removeprefix(reply[0])
        sender.join()
        return replies
