"""Light clients on every session node, which record the history that `checker` judges."""

from __future__ import annotations

import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import psycopg

from checker import Entry, Outcome, Read, Write
from rig import connect, rows

KEYS_A_WRITER = 4
WRITERS_A_SESSION = 2
RECONNECT_SECONDS = 0.1

# `entry` has no unique index, so that a repeated write or sequence value shows.
SCHEMA = """
CREATE TABLE entry (serial bigserial, key int, number int);
CREATE TABLE register (key int PRIMARY KEY, number int);
CREATE TABLE mirror (key int PRIMARY KEY, number int);
INSERT INTO register SELECT g, 0 FROM generate_series(0, 99) g;
INSERT INTO mirror TABLE register;
"""
# A write that is in doubt may land after the next one.
RAISE = "UPDATE {} SET number = greatest(number, %(number)s) WHERE key = %(key)s"
ENTER = "INSERT INTO entry (key, number) VALUES (%(key)s, %(number)s) RETURNING serial"
WHOLE_WRITE = f"WITH r AS ({RAISE.format('register')}), m AS ({RAISE.format('mirror')}) {ENTER}"
ONE_COPY = "SELECT number AS probe FROM {} WHERE key = %s"
BOTH_COPIES = ("SELECT r.number AS probe, m.number FROM register r, mirror m "
               "WHERE r.key = %(key)s AND m.key = %(key)s")
RESOLUTION_UNKNOWN = ("08007", "40003")


def outcome_of(error: psycopg.Error) -> Outcome:
    """Of a statement that commits. An application takes a plain ERROR for a rollback."""
    is_plain = error.diag.severity_nonlocalized == "ERROR"
    is_certain = is_plain and error.sqlstate not in RESOLUTION_UNKNOWN
    return Outcome.ROLLED_BACK if is_certain else Outcome.UNKNOWN


def entries(target: str) -> list[Entry]:
    return [Entry(*row) for row in rows(target, "SELECT key, number, serial FROM entry")]


@dataclass
class Client:
    name: str
    session: str
    keys: range
    step: Callable[[Client, psycopg.Connection], None]
    rest_seconds: float
    dice: random.Random
    last_success: float = 0  # When the last operation that succeeded began.
    last_error: str = ""


@dataclass(frozen=True)
class Error:
    time: float
    client: str
    text: str


class Workload:
    """Each session has a reader for each session's keys, since a client that waits for the
    primary reads nothing stale meanwhile. Times are `time.monotonic()`."""

    def __init__(self, sessions: dict[str, str], seed: int) -> None:
        self.writes: list[Write] = []
        self.reads: list[Read] = []
        self.errors: list[Error] = []
        self.clients: list[Client] = []
        self._urls, self._seed = sessions, seed
        self._numbers: Counter = Counter()
        self._done = threading.Event()
        share = KEYS_A_WRITER * WRITERS_A_SESSION
        keys = {name: range(n * share, (n + 1) * share) for n, name in enumerate(sessions)}
        for session, own in keys.items():
            for n in range(WRITERS_A_SESSION):
                self._add(f"writer {n}", session, own[n::WRITERS_A_SESSION], self._write, 0.06)
            for origin in sessions:
                self._add(f"reader of {origin}", session, keys[origin], self._read, 0.025)
            self._add("snapshots", session, range(share * len(keys)), self._read_snapshot, 0.1)
        self._threads = [threading.Thread(target=self._run, args=(client,), daemon=True)
                         for client in self.clients]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self, patience_seconds: float) -> None:
        """Leaves behind any client that hangs."""
        self._done.set()
        deadline = time.monotonic() + patience_seconds
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0, deadline - time.monotonic()))

    def stalled(self, since: float, but: tuple[str, ...] = ()) -> list[str]:
        """The clients, but for these sessions', with no success that began after `since`."""
        return [f"{client.name} ({client.last_error or 'no error'})" for client in self.clients
                if client.last_success <= since and client.session not in but]

    def _add(self, job: str, session: str, keys: range, step: Callable, rest: float) -> None:
        name = f"{job} on {session}"
        dice = random.Random(f"{self._seed} {name}")
        self.clients.append(Client(name, session, keys, step, rest, dice))

    def _run(self, client: Client) -> None:
        while not self._done.wait(RECONNECT_SECONDS):
            try:
                with connect(self._urls[client.session], prepare_threshold=5) as db:
                    while not db.broken and not self._done.wait(client.rest_seconds):
                        self._attempt(client, db)
            except psycopg.Error as error:
                self._note(client, error)

    def _attempt(self, client: Client, db: psycopg.Connection) -> None:
        began = time.monotonic()
        try:
            client.step(client, db)
            client.last_success, client.last_error = began, ""
        except psycopg.Error as error:
            self._note(client, error)
            if not db.broken:
                db.rollback()

    def _note(self, client: Client, error: psycopg.Error) -> None:
        text = f"{error.sqlstate or 'connection'}: {str(error).partition(chr(10))[0]}"
        if text != client.last_error:
            self.errors.append(Error(time.monotonic(), client.name, text))
        client.last_error = text

    def _write(self, client: Client, db: psycopg.Connection) -> None:
        key = client.dice.choice(client.keys)
        self._numbers[key] += 1
        values = {"key": key, "number": self._numbers[key]}
        began, serial, is_committing = time.monotonic(), None, client.dice.random() < 0.6
        record = partial(Write, key, values["number"], began, through=client.session)
        try:
            if is_committing:
                [(serial,)] = db.execute(WHOLE_WRITE, values).fetchall()
            else:
                db.execute("BEGIN")
                db.execute(RAISE.format("register"), values)
                [(serial,)] = db.execute(ENTER, values).fetchall()
                db.execute(RAISE.format("mirror"), values)
                is_committing = True
                db.commit()
        except psycopg.Error as error:
            outcome = outcome_of(error) if is_committing else Outcome.ROLLED_BACK
            self.writes.append(record(time.monotonic(), outcome, serial))
            raise
        self.writes.append(record(time.monotonic(), Outcome.ACKNOWLEDGED, serial))

    def _read(self, client: Client, db: psycopg.Connection) -> None:
        key, began = client.dice.choice(client.keys), time.monotonic()
        if client.dice.random() < 0.7:
            [numbers] = db.execute(ONE_COPY.format("register"), (key,)).fetchall()
        else:
            [numbers] = db.execute(BOTH_COPIES, {"key": key}).fetchall()
        self.reads.append(Read(key, numbers, began, time.monotonic(), client.session))

    def _read_snapshot(self, client: Client, db: psycopg.Connection) -> None:
        key, began = client.dice.choice(client.keys), time.monotonic()
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        [(first,)] = db.execute(ONE_COPY.format("register"), (key,)).fetchall()
        time.sleep(0.02)  # Room for a commit between the two.
        [(second,)] = db.execute(ONE_COPY.format("mirror"), (key,)).fetchall()
        self.reads.append(Read(key, (first, second), began, time.monotonic(), client.session))
        db.commit()
