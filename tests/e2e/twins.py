"""A PostgreSQL primary with a twin of either engine, and what the tests of such a pair share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import psycopg

from kits import Kit
from kits.firebird import Firebird
from kits.postgresql import PostgreSQL
from rig import Cluster, Rig, Server, connect, rows, wait_for

ENGINES = {"firebird": Firebird, "postgresql": PostgreSQL}
SIDES = ("primary", "twin")


@dataclass
class Pair:
    cluster: Cluster
    kit: Kit  # Of the twin's engine.
    twin: Server

    def connect(self, regime: str | None = None, **options: object) -> psycopg.Connection:
        chosen = {"options": f"-c hihooi.diversity={regime}"} if regime else {}
        return connect(self.cluster.url, **(chosen | options))

    def run(self, *statements: str) -> None:
        """Sets a test up: unchecked, and with the twin caught up afterwards."""
        with self.connect("off") as db:
            for statement in statements:
                db.execute(statement)
        self.cluster.settle()

    def status(self) -> dict:
        return self.cluster.status()["diversity"]

    @contextlib.contextmanager
    def counting(self) -> Iterator[dict[str, int]]:
        """After the block, the result has each count that grew in it, and by how much. Unchecked
        statements are under their reasons."""
        def counts() -> dict[str, int]:
            status = self.status()
            return status["unchecked_by_reason"] | {
                name: value for name, value in status.items() if isinstance(value, int)
                and name not in ("unchecked", "unresolved", "trusted_shapes")}

        before, growth = counts(), {}
        yield growth
        growth.update({name: value - before.get(name, 0) for name, value in counts().items()
                       if value != before.get(name, 0)})

    def mismatches(self) -> list[dict]:
        return self.cluster.json("diversity", "mismatches", check=False)["mismatches"]

    def direct(self, side: str, statement: str) -> list[tuple[str, ...]]:
        """Runs it past hihooi, which captures what this writes on the primary."""
        if side == "twin":
            return self.kit.direct(self.twin, statement)
        return [tuple(map(str, row)) for row in rows(self.cluster.primary.url, statement)]

    def damage(self, side: str, table: str, statement: str) -> None:
        """Changes that side's rows, and tells nobody, as a fault in its engine would."""
        if side == "twin":
            self.kit.direct(self.twin, statement)
            return
        # What is written to a table that passes for unlogged reaches no WAL, and so no capture.
        mark = "UPDATE pg_class SET relpersistence = '{}' WHERE oid = '" + table + "'::regclass"
        with connect(self.cluster.primary.url) as db, db.transaction():
            for each in mark.format("u"), statement, mark.format("p"):
                db.execute(each)

    @contextlib.contextmanager
    def stalled_primary(self, table: str) -> Iterator[None]:
        """The primary cannot read that table, and the twin can."""
        with connect(self.cluster.primary.url) as db, db.transaction():
            db.execute(f"LOCK {table}")
            yield

    def await_lock_wait(self) -> None:
        wait_for("the primary to wait for a lock",
                 lambda: self.direct("primary", "SELECT 1 FROM pg_locks WHERE NOT granted"))

    def assert_equal(self) -> None:
        """The twin and every replica have the primary's rows."""
        self.cluster.settle()
        verdicts = self.cluster.json("verify", check=False)["replicas"]
        assert "twin" in [each["name"] for each in verdicts]
        assert [each for each in verdicts if each["result"] != "matches"] == []


def configure_pair(rig: Rig, engine: str, keys: str = "", *, replicas: int = 0,
                   primary: Server | None = None, extra: str = "", **toml: str) -> Pair:
    """hihooi is not started. `keys` are for [diversity], and the rest as for `Rig.configure`."""
    kit = ENGINES[engine](rig)
    twin = kit.database()
    cluster = rig.configure(primary or rig.postgres(), [rig.postgres() for _ in range(replicas)],
                            extra=f'{extra}\n[diversity]\nurl = "{twin.url}"\n{keys}\n', **toml)
    return Pair(cluster, kit, twin)


def start_pair(rig: Rig, engine: str, keys: str = "", **options: object) -> Pair:
    pair = configure_pair(rig, engine, keys, **options)
    pair.cluster.start()
    return pair


def failure_of(db: psycopg.Connection, *statements: str) -> str | None:
    """The SQLSTATE of the first that fails. No transaction is left open after a failure."""
    try:
        for statement in statements:
            db.execute(statement)
    except psycopg.Error as error:
        if db.info.transaction_status != psycopg.pq.TransactionStatus.IDLE:
            db.execute("ROLLBACK")
        return error.sqlstate
    return None


def accounts(pair: Pair, *tables: str) -> None:
    """Each table is made anew, with the ids 1 to 3, and balances of 100 times those."""
    pair.run(";".join(f"""DROP TABLE IF EXISTS {table};
        CREATE TABLE {table} (id int PRIMARY KEY, tag int, balance int);
        INSERT INTO {table} VALUES (1, 10, 100), (2, 20, 200), (3, 30, 300)""" for table in tables))
