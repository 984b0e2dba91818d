"""What the tests of reads on a replica of another engine share."""

import struct

import psycopg

import wire
from asking import last_route
from rig import Cluster, wait_for
from wire import SYNC, Wire

BRIEF_WAIT = '[routing]\nrsi_pc_wait = "1s"\n'
ITEMS = ["CREATE TABLE item (id integer PRIMARY KEY, n integer, secret integer)",
         *(f"INSERT INTO item VALUES ({id}, 0, 7)" for id in range(1, 4))]


def read(db: psycopg.Connection, statement: str, *parameters: object) -> tuple[list, str]:
    """The rows and the route of a run that is not the first."""
    for _ in range(2):
        found = db.execute(statement, parameters or None).fetchall()
        route = last_route(db)
    return found, route


def read_on(name: str, db: psycopg.Connection, statement: str, *parameters: object) -> list:
    def there() -> tuple | None:
        answer = read(db, statement, *parameters)
        return answer if answer[1].startswith(name + ":") else None

    return wait_for(f"{statement} to reach {name}", there, 20)[0]


class SideBySide:
    """Two clients that send the same bytes. One keeps to the primary."""

    def __init__(self, cluster: Cluster) -> None:
        self.pinned = Wire(cluster.url + "&options=-c%20hihooi.route%3Dprimary")
        self.free = Wire(cluster.url)

    def __enter__(self) -> "SideBySide":
        return self

    def __exit__(self, *_: object) -> None:
        self.pinned.__exit__()
        self.free.__exit__()

    def send(self, request: bytes) -> str:
        """Check that the replies agree but for the order of rows, and give the route."""
        expected, found = self.pinned.exchange(request), self.free.exchange(request)
        assert [kind for kind, _ in found] == [kind for kind, _ in expected]
        assert sorted(found) == sorted(expected)
        return dict(self.free.exchange(wire.query("SHOW hihooi.last_route")))["D"][6:].decode()

    def agree_on_replica(self, request: bytes) -> None:
        wait_for("a read on r1", lambda: self.send(request).startswith("r1:"), 20)


def bind(*values: bytes, name: str = "", binary: bool = False) -> bytes:
    """With parameters as text, and results as asked."""
    return wire.message("B", wire.bind(*values, name=name)[5:-2] + struct.pack("!h", binary))


def extended(statement: str, *values: bytes, binary: bool = False, limit: int = 0) -> bytes:
    return (wire.parse(statement) + bind(*values, binary=binary) + wire.message("D", b"P\0")
            + wire.execute(limit=limit) + SYNC)
