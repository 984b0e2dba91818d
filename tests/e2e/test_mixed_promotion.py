"""A replica of another engine takes the primary's place."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from asking import assert_verified, replica, run
from kits.mariadb import MariaDB
from kits.postgresql import PostgreSQL
from kits.sqlite import SQLite
from ledgers import Entries, ledger
from rig import Cluster, Rig, connect, rows, wait_for


def test_mariadb_under_load_moves_to_postgresql_and_loses_no_acknowledged_row(rig):
    maria, postgres, lite = MariaDB(rig), PostgreSQL(rig), SQLite(rig)
    others = [(maria, maria.database()), (postgres, postgres.database()), (lite, lite.database())]
    successor = postgres.database()
    cluster = rig.configure(maria.database(), [successor, *(each for _, each in others)]).start()
    run(cluster, *ledger(maria), "CREATE VIEW total AS SELECT count(*) FROM entry",
        "CREATE TABLE place (at point)",
        f"CREATE TABLE ticket (id {maria.generated_key}, code int NOT NULL DEFAULT 4 UNIQUE, "
        "tally int, FOREIGN KEY (tally) REFERENCES tally (id))")
    run(cluster, "INSERT INTO ticket (id) VALUES (900)", "DELETE FROM ticket")
    load = Entries(cluster)
    with load.running():
        refused = cluster.cli("promote", "r1", check=False)
        assert refused.returncode == 1
        for named in "the table place", "the view total", "dialect", "--accept-loss":
            assert named in refused.stderr
        assert not cluster.json("promote", "r1", "--accept-loss")["former_primary_follows"]
    load.assert_all_once_in(postgres, successor)

    with connect(cluster.url) as db:
        assert "PostgreSQL" in db.execute("SELECT version()::text").fetchone()[0]
        assert db.execute("INSERT INTO ticket DEFAULT VALUES RETURNING id, code").fetchall() == [
            (901, 4)]
        for values, error in (("4, 1", psycopg.errors.UniqueViolation),
                              ("NULL, 1", psycopg.errors.NotNullViolation),
                              ("5, 2", psycopg.errors.ForeignKeyViolation)):
            with pytest.raises(error):
                db.execute(f"INSERT INTO ticket (code, tally) VALUES ({values})")

    cluster.front.stop()
    cluster.start()
    assert cluster.status()["primary"]["name"] == "r1"
    assert maria.direct(cluster.primary, "SELECT count(*) FROM place") == [("0",)]
    cluster.cli("replica", "rebuild", "original")
    later = Entries(cluster)
    with later.running():
        cluster.settle()
    later.acknowledged |= load.acknowledged
    assert_verified(cluster)
    assert {each["name"]: each["mixed"] for each in cluster.status()["replicas"]} == {
        "r2": True, "r3": False, "r4": True, "original": True}
    for kit, database in [*others, (maria, cluster.primary)]:
        later.assert_all_once_in(kit, database)


def test_sqlite_takes_over_from_a_lost_postgresql_and_hands_back(rig):
    postgres, lite = PostgreSQL(rig), SQLite(rig)
    cluster = rig.configure(postgres.database(), [lite.database(), postgres.database()],
                            extra="[failover]\nrebuild_old_primary = true").start()
    run(cluster, *ledger(postgres), "INSERT INTO entry (n) VALUES (-1)", "DELETE FROM entry",
        "CREATE TABLE place AS SELECT point(1, 2)")
    cluster.primary.kill()
    assert cluster.json("promote", "r1", "--accept-loss")["kind"] == "failover"
    assert rows(cluster.url, "INSERT INTO entry (n) VALUES (-1) RETURNING id") == [(2,)]
    rows(cluster.url, "DELETE FROM entry")
    cluster.primary.start()
    wait_for("the fence", lambda: replica(cluster, "original")["state"] == "failed")
    cluster.settle()
    for name, database in ("r2", cluster.replicas[1]), ("original", cluster.primary):
        assert "keeps its data" in replica(cluster, name)["reason"]
        assert postgres.direct(database, "SELECT * FROM place") == [("(1,2)",)]
    cluster.cli("replica", "rebuild", "original")
    load = Entries(cluster)
    with load.running():
        cluster.settle()
        cluster.cli("promote", "original", "--accept-loss")
    for name in "r1", "r2":
        cluster.cli("replica", "rebuild", name)
    assert_verified(cluster)
    load.assert_all_once_in(postgres, cluster.replicas[1])
    load.assert_all_once_in(postgres, cluster.primary)
    load.assert_all_once_in(lite, cluster.replicas[0])


@contextlib.contextmanager
def killed_migration(rig: Rig, locked: str) -> Iterator[tuple[Cluster, Entries]]:
    """From SQLite to PostgreSQL, under load. hihooi is killed while it waits for that table."""
    lite, postgres = SQLite(rig), PostgreSQL(rig)
    successor = postgres.database()
    cluster = rig.configure(lite.database(), [successor]).start()
    run(cluster, *ledger(lite))
    load = Entries(cluster)
    with load.running():
        with connect(successor.url) as reader, reader.transaction(), ThreadPoolExecutor() as pool:
            reader.execute(f"SELECT FROM {locked}")
            pool.submit(cluster.cli, "promote", "r1", "--accept-loss", check=False)
            wait_for("the migration to wait", lambda: rows(
                successor.url, "SELECT 1 FROM pg_locks "
                               "WHERE NOT granted AND mode = 'AccessExclusiveLock'"))
            cluster.front.kill()
        yield cluster, load
    load.assert_all_once_in(postgres, successor)


def test_a_migration_that_is_interrupted_is_called_off_and_can_be_made_again(rig):
    with killed_migration(rig, "tally") as (cluster, load):
        cluster.front.start()
        load.go_on()
        assert cluster.status()["primary"]["name"] == "original"
        cluster.cli("replica", "rebuild", "r1")
        cluster.settle()
        cluster.cli("promote", "r1", "--accept-loss")


@pytest.mark.parametrize("answers", [True, False])
def test_a_migration_that_is_interrupted_at_its_very_end_needs_no_emptying_by_hand(rig, answers):
    """It is completed if the successor answers, and else called off."""
    with killed_migration(rig, "hihooi_mixed.notes") as (cluster, load):
        successor, = cluster.replicas
        wait_for("an ordinary database", lambda: not rows(
            successor.url, "SELECT 1 FROM pg_namespace WHERE nspname = 'hihooi_mixed'"))
        if not answers:
            successor.stop()
        cluster.front.start()
        load.go_on()
        assert cluster.status()["primary"]["name"] == ("r1" if answers else "original")
        if not answers:
            successor.start()
            cluster.front.stop()
            cluster.front.start()
            assert "called off" in replica(cluster)["reason"]
            assert rows(successor.url, "SELECT id FROM tally") == [(1,)]
            cluster.cli("replica", "rebuild", "r1")
            assert_verified(cluster)
            cluster.cli("promote", "r1", "--accept-loss")
