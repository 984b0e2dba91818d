"""What the tests of staleness bounds and of lazy replicas share."""

import time

import psycopg

from rig import Cluster, connect, wait_for

ROWS = 4
LAZY = 'apply = "lazy"'
# Only a refresh applies anything, and a read waits for it however busy the machine is.
ONLY_ON_DEMAND = '[apply]\nlazy_idle = "1h"\nlazy_backlog = 50\n[routing]\nrefresh_wait = "20s"\n'


def make_tables(cluster: Cluster) -> Cluster:
    with connect(cluster.url) as db:
        for table in ("item", "other"):
            db.execute(f"CREATE TABLE {table} (id integer PRIMARY KEY, n integer, tag integer)")
            for key in range(1, ROWS + 1):
                db.execute(f"INSERT INTO {table} VALUES ({key}, 0, 0)")
    cluster.settle()
    return cluster


def clear(cluster: Cluster) -> Cluster:
    with connect(cluster.url) as db:
        for table in ("item", "other"):
            db.execute(f"UPDATE {table} SET n = 0, tag = 0")
    cluster.settle()
    return cluster


def bounded(cluster: Cluster, bound: str = "1h") -> psycopg.Connection:
    return connect(cluster.url, options=f"-c hihooi.max_staleness={bound}")


def show(db: psycopg.Connection, name: str) -> str:
    return db.execute(f"SHOW hihooi.{name}").fetchone()[0]


def read(db: psycopg.Connection, key: int, table: str = "item",
         column: str = "n") -> tuple[int, bool]:
    """The value, and whether a replica gave it."""
    value, = db.execute(f"SELECT {column} FROM {table} WHERE id = %s", (key,)).fetchone()
    return value, not show(db, "last_route").startswith("primary: ")


def write(cluster: Cluster, key: int, value: int = 1, table: str = "item",
          column: str = "n") -> int:
    """On a connection of its own. Return its TSID."""
    with connect(cluster.url) as db:
        db.execute(f"UPDATE {table} SET {column} = {value} WHERE id = {key}")
        return int(show(db, "tsid"))


def let_age(seconds: float) -> None:
    """Return once every commit so far is that old."""
    start = time.monotonic()
    wait_for("the commits to age", lambda: time.monotonic() - start > seconds)


def applied(cluster: Cluster) -> list[int]:
    return [replica["applied_tsid"] for replica in cluster.status()["replicas"]]
