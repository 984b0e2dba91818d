"""When the answer to a commit is lost, the client learns what really happened, once."""

import contextlib
import dataclasses
import itertools
import socket
import threading
from collections.abc import Iterator

import psycopg
import pytest

import wire
from rig import Cluster, connect, free_port, rows, wait_for
from wire import FLUSH, SYNC, Wire

VICTIM = "victim"
# A Sync, a Query of COMMIT or with a semicolon, or a client's Execute that is flushed.
REQUEST_ENDS = SYNC, b"COMMIT\0", b";\0", wire.execute() + FLUSH
READY = b"Z\0\0\0\5"


class Proxy:
    """Stands before the primary, and can break a connection of the application VICTIM."""

    def __init__(self, target: int) -> None:
        self.target, self.port = target, free_port()
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.plan: tuple[bytes, bool] | None = None
        threading.Thread(target=self.accept, daemon=True).start()

    def drop(self, *, delivered: bool, after: bytes = b"hihooi:mark") -> None:
        """Break at the first request that ends after these bytes; by default, at a commit. If it
        is delivered, the primary carries it out and only the answer is lost."""
        self.plan = after, delivered

    def accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                ends = client, socket.create_connection(("127.0.0.1", self.target))
                for end in ends:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                is_muted = threading.Event()
                for half in self.pass_requests, self.pass_replies:
                    threading.Thread(target=self.run, args=(half, *ends, is_muted),
                                     daemon=True).start()

    @staticmethod
    def run(half, client: socket.socket, server: socket.socket, is_muted: threading.Event) -> None:
        with contextlib.suppress(OSError):
            half(client, server, is_muted)
        for end in client, server:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def pass_requests(self, client, server, is_muted: threading.Event) -> None:
        is_victim = is_near = False
        while data := client.recv(65536):
            is_victim = is_victim or wire.text("application_name", VICTIM) in data
            is_near = is_near or (is_victim and bool(self.plan) and self.plan[0] in data)
            if is_near and data.endswith(REQUEST_ENDS):
                (_, delivered), self.plan = self.plan, None
                if not delivered:
                    return
                is_muted.set()
                is_near = False
            server.sendall(data)

    @staticmethod
    def pass_replies(client, server, is_muted: threading.Event) -> None:
        while data := server.recv(65536):
            if not is_muted.is_set():
                client.sendall(data)
            elif READY in data or b"COMMIT\0" in data:
                return


@pytest.fixture(scope="module")
def proxied(module_rig) -> Iterator[tuple[Cluster, Proxy]]:
    primary = module_rig.postgres()
    rows(primary.url, "CREATE TABLE entry (id int PRIMARY KEY); CREATE TABLE journal (id int);"
         "CREATE PROCEDURE note(n int) LANGUAGE plpgsql AS "
         "$$ BEGIN INSERT INTO journal VALUES (n); COMMIT; END $$")
    proxy = Proxy(primary.port)
    with proxy.listener:
        yield module_rig.cluster(1, dataclasses.replace(primary, port=proxy.port)), proxy


@pytest.fixture
def proxy(proxied) -> Iterator[Proxy]:
    proxied[0].settle()
    yield proxied[1]
    assert proxied[1].plan is None, "no connection was broken"


@pytest.fixture
def victim(proxied) -> str:
    return f"{proxied[0].url}&application_name={VICTIM}"


ids = itertools.count(1)


def insert(key: int) -> str:
    return f"INSERT INTO entry VALUES ({key})"


def count(key: int) -> str:
    return f"SELECT count(*) FROM entry WHERE id = {key}"


# The request that commits, for each way to send one but autocommit.
COMMITS = {
    "query": wire.query("COMMIT"),
    "extended": wire.run("COMMIT") + SYNC,
    "flushed": wire.run("COMMIT") + FLUSH + SYNC,
}
STYLES = ["autocommit", *COMMITS]


def exchange(link: Wire, style: str, key: int, before_commit=lambda: None) -> list[tuple]:
    """Insert a row, and return the replies to the request that commits it."""
    if style in COMMITS:
        for statement in "BEGIN", insert(key):
            link.exchange(wire.query(statement))
    before_commit()
    return link.exchange(COMMITS.get(style, wire.query(insert(key))))


def value(link: Wire, sql: str) -> bytes:
    return next(body[6:] for kind, body in link.exchange(wire.query(sql)) if kind == "D")


@pytest.mark.parametrize("style", STYLES)
def test_a_commit_that_arrived_gets_its_usual_answer(proxy, victim, style):
    with Wire(victim) as link:
        link.exchange(wire.query("SET work_mem = '7MB'"))
        usual, key = exchange(link, style, next(ids)), next(ids)
        assert exchange(link, style, key, lambda: proxy.drop(delivered=True)) == usual
        assert value(link, count(key)) == b"1"
        assert value(link, "SHOW work_mem") == b"7MB"


@pytest.mark.parametrize("style", STYLES)
def test_a_commit_that_did_not_arrive_is_an_error_and_is_not_repeated(proxy, victim, style):
    key = next(ids)
    with Wire(victim) as link:
        *_, (kind, error), ready = exchange(link, style, key, lambda: proxy.drop(delivered=False))
        assert (kind, wire.sqlstate(error), ready) == ("E", "40001", ("Z", b"I"))
        assert b"rolled back" in error
        assert value(link, count(key)) == b"0"
        assert "E" not in dict(exchange(link, style, key))
        assert value(link, count(key)) == b"1"


def test_a_commit_whose_other_replies_are_lost_says_that_it_committed(proxy, victim):
    key = next(ids)
    with connect(victim) as db:
        proxy.drop(delivered=True)
        with pytest.raises(psycopg.OperationalError, match="transaction has committed"):
            db.execute("INSERT INTO entry VALUES (%s)", [key])
    assert rows(victim, count(key)) == [(1,)]


def test_an_implicit_transaction_that_did_not_arrive_leaves_no_prepared_statement(proxy, victim):
    key = next(ids)
    batch = wire.parse(insert(key), "add") + wire.call("add") + SYNC
    with Wire(victim) as link:
        proxy.drop(delivered=False)
        replies = dict(link.exchange(batch))
        assert wire.sqlstate(replies["E"]) == "40001" and "1" not in replies
        assert [kind for kind, _ in link.exchange(batch)] == ["1", "2", "C", "Z"]


def test_a_client_that_cannot_move_has_its_success_before_its_end(proxy, victim):
    key = next(ids)
    with Wire(victim) as link:
        link.exchange(wire.query("SELECT pg_advisory_lock(1)"))
        replies = exchange(link, "query", key, lambda: proxy.drop(delivered=True))
        assert replies == [("C", b"COMMIT\0"), ("Z", b"I")]
        kind, error = link.receive()
        assert (kind, wire.sqlstate(error)) == ("E", "57P01") and b"advisory locks" in error
        assert link.receive() is None
    assert rows(victim, count(key)) == [(1,)]


def test_a_statement_that_commits_by_itself_is_never_guessed_at(proxy, victim):
    with Wire(victim) as link:
        proxy.drop(delivered=True, after=b"CALL note")
        link.socket.sendall(wire.query("CALL note(5);"))
        kind, error = link.receive()
        assert (kind, wire.sqlstate(error)) == ("E", "08007")
    wait_for("the row", lambda: rows(victim, "SELECT id FROM journal") == [(5,)])


def test_a_read_with_no_answer_runs_again_and_a_write_does_not(proxy, victim):
    key = next(ids)
    with connect(victim) as db:
        db.execute("SET hihooi.route = 'primary'")
        proxy.drop(delivered=True, after=b"count(*)")
        assert db.execute(count(key) + ";").fetchall() == [(0,)]
        proxy.drop(delivered=True, after=b"INSERT")
        with pytest.raises(psycopg.OperationalError, match="rolled back"):
            db.execute(insert(key) + ";")
    assert rows(victim, count(key)) == [(0,)]
