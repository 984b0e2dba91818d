"""The transactions buffer and a replica fail under load, and no client notices."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import signal
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nodes import frozen, memcached, start_listener
from rig import Cluster, connect, free_port, rows, wait_for

CLIENTS = 2
SCHEMA = ("CREATE TABLE cell (id int PRIMARY KEY, n int, padding bytea);"
          f"INSERT INTO cell SELECT g, 0 FROM generate_series(0, {CLIENTS}) g")


class Clients:
    """Each writes a row and reads it back, and reads the row that nobody writes, which a replica
    serves. Any error or stale read fails the test."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.padding_bytes = 0
        self._commits = 0
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(CLIENTS)

    def __enter__(self) -> Clients:
        self._running = [self._pool.submit(self._run, row + 1) for row in range(CLIENTS)]
        self.go_on()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for client in self._running:
            client.result()
        self.cluster.settle()
        assert self.cluster.differences() == []
        assert "repairing" not in self.cluster.front.log()

    def _run(self, row: int) -> None:
        with connect(self.cluster.url) as db:
            warnings = []
            db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
            for n in itertools.count():
                db.execute("UPDATE cell SET n = %s, padding = %s WHERE id = %s",
                           (n, os.urandom(self.padding_bytes), row))
                assert warnings == []
                self._commits += 1
                assert db.execute(f"SELECT n FROM cell WHERE id = {row}").fetchall() == [(n,)]
                assert db.execute("SELECT -n AS probe FROM cell WHERE id = 0").fetchall() == [(0,)]
                if self._done.wait(0.003):
                    return

    def go_on(self, commits: int = 50) -> None:
        goal = self._commits + commits
        wait_for(f"{commits} more commits",
                 lambda: self._commits >= goal or any(c.done() for c in self._running))


def started(rig, **options: object) -> Cluster:
    cluster = rig.cluster(**options)
    rows(cluster.url, SCHEMA)
    cluster.settle()
    return cluster


def await_more(cluster: Cluster, counter: str, cause: Callable[[], None] = lambda: None) -> None:
    """Return once the first replica has read 20 TStates from that source, from `cause` on."""
    def count() -> int:
        return cluster.status()["replicas"][0][counter]

    goal = count() + 20
    cause()
    wait_for(f"more {counter}", lambda: count() >= goal)


def ask(port: int, request: bytes) -> bytes:
    with socket.create_connection(("127.0.0.1", port)) as server:
        server.sendall(request + b"\r\nquit\r\n")
        return server.makefile("rb").read()


def test_hihoois_own_memcached_is_killed_and_comes_back(rig):
    cluster = started(rig, replicas=1)
    with Clients(cluster):
        await_more(cluster, "buffer_hits")
        own, = (pid for pid in cluster.front.pids()
                if Path(f"/proc/{pid}/comm").read_text() == "memcached\n")
        await_more(cluster, "archive_reads", lambda: os.kill(own, signal.SIGKILL))
        await_more(cluster, "buffer_hits")


def test_an_outside_server_evicts_freezes_and_dies(rig):
    server = memcached(rig)
    cluster = started(rig, replicas=1, extra=f'[buffer]\nservers = ["localhost:{server.port}"]')
    with Clients(cluster) as clients:
        await_more(cluster, "buffer_hits")

        assert ask(server.port, b"cache_memlimit 8") == b"OK\r\n"
        cluster.pause()
        clients.padding_bytes = 100_000
        wait_for("evictions", lambda: b"STAT evictions 0" not in ask(server.port, b"stats"))
        clients.padding_bytes = 0
        before = cluster.status()["replicas"][0]["archive_reads"]
        cluster.resume()
        cluster.settle()
        assert cluster.status()["replicas"][0]["archive_reads"] > before
        await_more(cluster, "buffer_hits")

        with frozen(server):
            await_more(cluster, "archive_reads")
        server.kill()
        await_more(cluster, "archive_reads")
        start_listener(server)
        await_more(cluster, "buffer_hits")


def hit(key: bytes, item: bytes) -> bytes:
    return b"VALUE %s 0 %d\r\n%s\r\nEND\r\n" % (key, len(item), item)


def signed_without_the_secret(item: bytes) -> bytes:
    return item[:2] + hashlib.sha256(item[34:]).digest() + item[34:]


# Each gives the answer to a request for a key, from the items that the server was sent.
LIES: dict[str, Callable[[bytes, dict[bytes, bytes]], bytes]] = {
    "noise": lambda key, items: os.urandom(2000),
    "a negative size": lambda key, items: b"VALUE %s 0 -2\r\nEND\r\n" % key,
    "an overlong key": lambda key, items: hit(b"k" * 5000, b"x"),
    "half an answer": lambda key, items: hit(key, b"x" * 100)[:-50],
    "garbage": lambda key, items: hit(key, os.urandom(200)),
    "another key's item": lambda key, items: hit(key, next(iter(items.values()))),
    "a forged item": lambda key, items: hit(key, signed_without_the_secret(items.get(key, b""))),
}


class LyingServer(socketserver.ThreadingTCPServer):
    """A memcached that answers each request by the next of LIES."""

    daemon_threads = allow_reuse_address = True

    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with contextlib.suppress(OSError):
                for line in self.rfile:
                    command, key, *rest = line.split()
                    if command == b"set":
                        self.server.items[key] = self.rfile.read(int(rest[2]) + 2)[:-2]
                    elif self.server.items:
                        name = next(self.server.lies)
                        self.wfile.write(LIES[name](key, self.server.items))
                        self.server.told.add(name)
                    else:
                        self.wfile.write(b"END\r\n")

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", free_port()), self.Handler)
        self.items: dict[bytes, bytes] = {}
        self.lies = itertools.cycle(LIES)
        self.told: set[str] = set()


@pytest.fixture
def liar() -> Iterator[LyingServer]:
    with LyingServer() as server:
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_nothing_that_a_lying_server_says_is_applied(rig, liar):
    cluster = started(rig, extra=f'[buffer]\nservers = ["127.0.0.1:{liar.server_address[1]}"]')
    with Clients(cluster) as clients:
        wait_for("every lie", lambda: liar.told == LIES.keys())
        clients.go_on()
    assert [replica["buffer_hits"] for replica in cluster.status()["replicas"]] == [0, 0]


def test_a_replica_freezes_and_dies_and_returns(rig):
    cluster = started(rig, replicas=1)
    replica, = cluster.replicas

    def await_reads() -> None:
        wait_for("the replica to serve", lambda: cluster.states() == ["serving"])
        cluster.forget_reads()
        wait_for("reads on the replica", cluster.replica_reads)

    with Clients(cluster) as clients:
        await_reads()
        with frozen(replica):
            wait_for("the replica to be down", lambda: cluster.states() == ["down"])
            clients.go_on()
        await_reads()
        replica.kill()
        wait_for("the replica to be down", lambda: cluster.states() == ["down"])
        clients.go_on()
        replica.start()
        await_reads()
