"""Writers and readers that count what one PostgreSQL server would never show.

stale      a read missed a write that was acknowledged before the read began
backwards  a read missed a write that an earlier read, on any connection, had seen
reordered  one statement saw a commit, but not the commit acknowledged before that began
torn       one snapshot saw half of a transaction
"""

from __future__ import annotations

import random
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import psycopg

from rig import connect, wait_for

KEYS = 200
ANOMALIES = ("stale", "backwards", "reordered", "torn")
SCHEMA = f"""
CREATE TABLE register (id int PRIMARY KEY, tag text UNIQUE, n int NOT NULL);
INSERT INTO register SELECT g, 't' || g, 0 FROM generate_series(0, {KEYS - 1}) g;
CREATE VIEW register_view AS SELECT id AS k, n FROM register;
CREATE FUNCTION put(k int, v int) RETURNS void LANGUAGE sql
  AS 'UPDATE register SET n = v WHERE id = k';
CREATE TABLE cause (id int PRIMARY KEY, n int); INSERT INTO cause VALUES (1, 0);
CREATE TABLE effect (id int PRIMARY KEY, n int); INSERT INTO effect VALUES (1, 0);
CREATE TABLE account (id int PRIMARY KEY, balance int);
INSERT INTO account SELECT g, 100 FROM generate_series(1, 10) g;
"""
WRITES = [
    "UPDATE register SET n = %(n)s WHERE id = %(k)s",
    "UPDATE register SET n = %(n)s WHERE tag = 't' || %(k)s::text",
    "UPDATE register_view SET n = %(n)s WHERE k = %(k)s",
    "INSERT INTO register VALUES (%(k)s, 'x', 0) ON CONFLICT (id) DO UPDATE SET n = %(n)s",
    "WITH w AS (UPDATE register SET n = %(n)s WHERE id = %(k)s RETURNING 1) SELECT * FROM w",
    "SELECT put(%(k)s, %(n)s)",
]
POINT_READ = "SELECT n AS probe FROM register WHERE id = %(k)s"
READS = [POINT_READ] * 6 + [
    "SELECT n AS probe FROM register WHERE id = %(k)s::numeric",
    "SELECT n AS probe FROM register WHERE tag = 't' || %(k)s::text",
    "SELECT n AS probe FROM register_view WHERE k = %(k)s",
    "SELECT max(n) AS probe FROM register WHERE id BETWEEN %(k)s AND %(k)s",
]
Step = Callable[[psycopg.Connection, random.Random], Counter]


def hot_key(dice: random.Random) -> int:
    return int(dice.random() ** 3 * KEYS)


def value(db: psycopg.Connection, *statement: object, **options: object) -> int:
    return db.execute(*statement, **options).fetchall()[0][0]


class Clients:
    """For as long as the `with` block lasts, registers are written through `first` and the other
    tables through `second`. All are read through both. A client's error fails the block."""

    def __init__(self, first: str, second: str) -> None:
        self.tally: Counter = Counter()
        self._acknowledged, self._seen = [0] * KEYS, [0] * KEYS
        self._lock, self._done = threading.Lock(), threading.Event()
        self._plan = [(first, self._write_register, 0.01), (second, self._write_in_order, 0.02),
                      (first, self._read_snapshots, 0.01), (second, self._read_snapshots, 0.01),
                      (first, self._read_register, 0), *[(second, self._read_register, 0)] * 2]
        self._pool = ThreadPoolExecutor(len(self._plan))

    def __enter__(self) -> Clients:
        self._runs = [self._pool.submit(self._repeat, seed, *client)
                      for seed, client in enumerate(self._plan)]
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for run in self._runs:
            run.result()

    def go_on(self, writes: int) -> None:
        goal = self.tally["writes"] + writes
        wait_for(f"{writes} more writes",
                 lambda: self.tally["writes"] >= goal or any(run.done() for run in self._runs))

    def anomalies(self) -> dict[str, int]:
        return {name: self.tally[name] for name in ANOMALIES if self.tally[name]}

    def _repeat(self, seed: int, target: str, step: Step, rest_seconds: float) -> None:
        dice = random.Random(seed)
        with connect(target, prepare_threshold=5) as db:
            while not self._done.wait(rest_seconds):
                counts = step(db, dice)
                with self._lock:
                    self.tally.update(counts)

    def _write_register(self, db: psycopg.Connection, dice: random.Random) -> Counter:
        key = hot_key(dice)
        db.execute(dice.choice(WRITES), {"k": key, "n": self._acknowledged[key] + 1})
        self._acknowledged[key] += 1
        return Counter(writes=1)

    def _read_register(self, db: psycopg.Connection, dice: random.Random) -> Counter:
        key = hot_key(dice)
        at_least, seen_before = self._acknowledged[key], self._seen[key]
        found = value(db, dice.choice(READS), {"k": key}, prepare=dice.random() < 0.5)
        with self._lock:
            self._seen[key] = max(self._seen[key], found)
        return Counter(reads=1, stale=int(found < at_least), backwards=int(found < seen_before))

    def _write_in_order(self, db: psycopg.Connection, dice: random.Random) -> Counter:
        db.execute("UPDATE cause SET n = n + 1 WHERE id = 1")
        db.execute("UPDATE effect SET n = n + 1 WHERE id = 1")
        low, high = sorted(dice.sample(range(1, 11), 2))
        amount = dice.randint(-9, 9)
        with db.transaction():
            db.execute("UPDATE account SET balance = balance - %s WHERE id = %s", (amount, low))
            db.execute("UPDATE account SET balance = balance + %s WHERE id = %s", (amount, high))
        return Counter()

    def _read_snapshots(self, db: psycopg.Connection, dice: random.Random) -> Counter:
        gap = value(db, "SELECT c.n - e.n AS probe FROM cause c, effect e")
        total = value(db, "SELECT sum(balance) AS probe FROM account")
        at_least = self._acknowledged[0]
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ " + dice.choice(["READ ONLY", ""]))
        halves = [value(db, f"SELECT sum(balance) AS probe FROM account WHERE id {half} 5")
                  for half in ("<=", ">")]
        found = value(db, POINT_READ, {"k": 0})
        db.execute("COMMIT")
        return Counter(reads=5, reordered=int(gap not in (0, 1)), stale=int(found < at_least),
                       torn=(total != 1000) + (sum(halves) != 1000))
