"""Clients that write through any number of restarts, and remember what was acknowledged."""

from __future__ import annotations

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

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
WRITERS = 3


class Load:
    """Writes to SCHEMA's tables at `target` for as long as the `with` block lasts."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.acknowledged: set[int] = set()
        self._numbers = itertools.count()
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(WRITERS)

    def __enter__(self) -> Load:
        self._writers = [self._pool.submit(self._write) for _ in range(WRITERS)]
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for writer in self._writers:
            writer.result()

    def _write(self) -> None:
        while not self._done.wait(0.02):
            with contextlib.suppress(psycopg.OperationalError), connect(self.target) as db:
                while not self._done.wait(0.002):
                    number = next(self._numbers)
                    db.execute(WRITE, {"n": number})
                    self.acknowledged.add(number)

    def go_on(self, commits: int = 100) -> None:
        goal = len(self.acknowledged) + commits
        wait_for(f"{commits} more commits", lambda: len(self.acknowledged) >= goal)

    def assert_all_once_in(self, target: str) -> None:
        found = [number for number, in rows(target, "SELECT n FROM entry")]
        assert len(found) == len(set(found))
        assert self.acknowledged <= set(found)
        assert rows(target, "SELECT sum(total) FROM counter") == [(len(found),)]
