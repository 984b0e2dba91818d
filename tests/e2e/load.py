"""Clients that write through any number of restarts, and remember what was acknowledged."""

from __future__ import annotations

import contextlib
import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import psycopg

from rig import connect, rows, wait_for

# Without a key, a row that is applied twice shows as two.
SCHEMA = """
CREATE TABLE entry (n int);
CREATE TABLE counter (id int PRIMARY KEY, total int);
INSERT INTO counter SELECT g, 0 FROM generate_series(0, 9) g;
"""
WRITE = ("WITH counted AS (UPDATE counter SET total = total + 1 WHERE id = %(n)s %% 10) "
         "INSERT INTO entry VALUES (%(n)s)")


class Writers(ABC):
    """Make numbered writes at `target` for as long as the `with` block lasts."""

    clients = 3
    pause_seconds = 0.002
    stride = 100  # How many commits `go_on` waits for, unless it is told.

    def __init__(self, target: str, numbers: Iterator[int]) -> None:
        self.target = target
        self.acknowledged: set[int] = set()
        self._numbers = numbers
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(self.clients)

    def __enter__(self) -> Self:
        self._writers = [self._pool.submit(self._run) for _ in range(self.clients)]
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for writer in self._writers:
            writer.result()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Like `with`, and there are commits both before the block and after it."""
        with self:
            self.go_on()
            yield
            self.go_on()

    def go_on(self, commits: int | None = None) -> None:
        commits = self.stride if commits is None else commits
        goal = len(self.acknowledged) + commits
        wait_for(f"{commits} more commits", lambda: len(self.acknowledged) >= goal)

    @abstractmethod
    def write(self, db: psycopg.Connection, number: int) -> bool:
        """Return whether it committed."""

    def _run(self) -> None:
        while not self._done.wait(0.02):
            with contextlib.suppress(psycopg.OperationalError), connect(self.target) as db:
                while not self._done.wait(self.pause_seconds):
                    number = next(self._numbers)
                    if self.write(db, number):
                        self.acknowledged.add(number)


class Load(Writers):
    """Writes to SCHEMA's tables, in PostgreSQL's SQL."""

    def __init__(self, target: str) -> None:
        super().__init__(target, itertools.count())

    def write(self, db: psycopg.Connection, number: int) -> bool:
        db.execute(WRITE, {"n": number})
        return True

    def assert_all_once_in(self, target: str) -> None:
        found = [number for number, in rows(target, "SELECT n FROM entry")]
        assert len(found) == len(set(found))
        assert self.acknowledged <= set(found)
        assert rows(target, "SELECT sum(total) FROM counter") == [(len(found),)]
