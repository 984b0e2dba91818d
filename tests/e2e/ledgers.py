"""Writers of transactions, in the SQL that every engine shares."""

import itertools

import psycopg

from kits import Database, Kit
from load import Writers
from rig import Cluster, rows

ACCOUNTS = 8

# One for all writers, since tests that share a cluster share its tables.
_numbers = itertools.count()


class Transfers(Writers):
    """Each transaction adds an entry and counts it in an account."""

    stride = 40

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster.url, _numbers)
        self.cluster = cluster

    def write(self, db: psycopg.Connection, number: int) -> bool:
        with db.transaction():
            db.execute("UPDATE acct SET bal = bal + 1 WHERE id = %s", [number % ACCOUNTS])
            db.execute("INSERT INTO entry VALUES (%s)", [number])
        return True

    def assert_all_once_in(self, kit: Kit, replicas: list[Database]) -> None:
        self.cluster.settle()
        assert self.cluster.json("verify")["ok"]
        expected = sorted(number for number, in rows(self.cluster.url, "SELECT n FROM entry"))
        assert len(expected) == len(set(expected)) and self.acknowledged <= set(expected)
        for replica in replicas:
            assert sorted(int(n) for n, in kit.direct(replica, "SELECT n FROM entry")) == expected
            assert kit.direct(replica, "SELECT sum(bal) FROM acct") == [(str(len(expected)),)]


def ledger(kit: Kit) -> list[str]:
    return [f"CREATE TABLE entry (id {kit.generated_key}, n integer NOT NULL)",
            "CREATE TABLE tally (id integer PRIMARY KEY, n integer)",
            "INSERT INTO tally VALUES (1, 0)"]


class Entries(Writers):
    """Writes to the tables of `ledger`, and rolls back every fifth transaction."""

    clients = 2
    pause_seconds = 0.005
    stride = 30

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster.url, _numbers)

    def write(self, db: psycopg.Connection, number: int) -> bool:
        commits = number % 5 != 0
        with db.transaction(force_rollback=not commits):
            db.execute("INSERT INTO entry (n) VALUES (%s)", [number])
            db.execute("UPDATE tally SET n = n + 1 WHERE id = 1")
        return commits

    def assert_all_once_in(self, kit: Kit, database: Database) -> None:
        found = [int(n) for n, in kit.direct(database, "SELECT n FROM entry")]
        assert len(found) == len(set(found)) and self.acknowledged <= set(found)
        assert kit.direct(database, "SELECT n FROM tally") == [(str(len(found)),)]
