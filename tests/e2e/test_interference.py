"""What other clients, migrations and stalled peers must not do to a client."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from rig import connect, rows, url, wait_for
from wire import SYNC, Wire, query, run

SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"


@pytest.fixture(scope="module")
def cluster(module_rig):
    return module_rig.cluster(replicas=1)


@pytest.fixture(autouse=True)
def tables(cluster):
    rows(cluster.url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public;"
                      "GRANT USAGE ON SCHEMA public TO PUBLIC;"
                      "CREATE TABLE item (id int PRIMARY KEY, n int); CREATE TABLE audit (n int);"
                      "INSERT INTO item VALUES (1, 0), (2, 0), (3, 0)")
    cluster.settle()


def test_a_trigger_made_while_a_write_waits_is_part_of_that_write(cluster):
    rows(cluster.url, "CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS "
                      "$$ BEGIN INSERT INTO audit VALUES (1); RETURN NULL; END $$")
    cluster.settle()
    with connect(cluster.url) as migration, connect(cluster.url) as db, \
            ThreadPoolExecutor(1) as pool:
        migration.execute("BEGIN")
        migration.execute("CREATE TRIGGER noted AFTER INSERT ON item EXECUTE FUNCTION note()")
        db.execute("BEGIN")
        insert = pool.submit(db.execute, "INSERT INTO item VALUES (4, 0)")
        wait_for("the insert to block", lambda: rows(
            cluster.primary.url, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        migration.execute("COMMIT")
        insert.result()
        cluster.settle()
        assert db.execute("SELECT count(*) FROM audit").fetchall() == [(1,)]


def test_snapshots_hold_under_writes_and_still_use_replicas(cluster):
    done = threading.Event()

    def move():
        with connect(cluster.url) as db:
            while not done.wait(0.002):
                db.execute("UPDATE item SET n = n + 3 - 2 * id WHERE id IN (1, 2)")

    cluster.forget_reads()
    with connect(cluster.url) as db, ThreadPoolExecutor(1) as pool:
        writer = pool.submit(move)
        try:
            for _ in range(100):
                db.execute(SNAPSHOT)
                assert db.execute("SELECT n AS probe FROM item WHERE id = 3").fetchall() == [(0,)]
                first, = db.execute("SELECT n FROM item WHERE id = 1").fetchone()
                second, _ = db.execute("SELECT n, ctid FROM item WHERE id = 2").fetchone()
                assert first + second == 0
                db.execute("COMMIT")
        finally:
            done.set()
        writer.result()
    assert cluster.replica_reads() > 0


def test_a_snapshot_ends_with_a_rollback_in_the_middle_of_a_batch(cluster):
    read = query("SELECT n FROM item WHERE id = 1")
    with Wire(cluster.url) as wire:
        wire.exchange(query(SNAPSHOT) + read, "ZZ")
        rows(cluster.url, "UPDATE item SET n = 77")
        wire.exchange(run("ROLLBACK") + run("BEGIN") + SYNC)
        assert dict(wire.exchange(read))["D"].endswith(b"77")


def test_a_begin_in_the_batch_does_not_keep_a_read_from_replicas(cluster):
    cluster.forget_reads()
    with Wire(cluster.url) as ours, Wire(cluster.primary.url) as direct:
        for begin in ("BEGIN", "BEGIN READ ONLY", "BEGIN ISOLATION LEVEL NONSENSE"):
            for sent in (run(begin) + run("SELECT n AS probe FROM item WHERE id = $1", b"1") + SYNC,
                         query("COMMIT")):
                assert ours.exchange(sent) == direct.exchange(sent)
    assert cluster.replica_reads() == 2


def test_a_client_that_stops_reading_holds_up_no_replica(cluster):
    with Wire(cluster.url) as stalled:
        stalled.socket.sendall(
            run("UPDATE item SET n = 1 WHERE id = 3 RETURNING repeat('x', 4500000)") + SYNC)
        stalled.incoming.peek(1)
        for value in range(5):
            rows(cluster.url, f"UPDATE item SET n = {value} WHERE id = 1")
            cluster.cli("wait", "--timeout", 20)
        stalled.exchange(b"")
    assert rows(cluster.url, "SELECT n FROM item WHERE id = 3") == [(1,)]


def test_a_cancel_ends_a_read_on_a_frozen_replica(cluster):
    with connect(cluster.url) as db, ThreadPoolExecutor(1) as pool:
        read = pool.submit(db.execute, "SELECT pg_sleep(100)")
        question = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        (backend,), = wait_for("the read", lambda: rows(cluster.replicas[0].url, question))
        os.kill(backend, signal.SIGSTOP)
        try:
            db.cancel()
            assert isinstance(read.exception(30), psycopg.errors.QueryCanceled)
        finally:
            os.kill(backend, signal.SIGCONT)


def test_a_failed_read_on_a_replica_leaves_reported_settings_right(cluster):
    with connect(cluster.url) as db:
        before = db.info.parameter_status("TimeZone")
        db.execute("BEGIN")
        db.execute("SET TimeZone = 'Asia/Tokyo'")
        db.execute("SET LOCAL statement_timeout = 300")
        with pytest.raises(psycopg.errors.QueryCanceled):
            db.execute("SELECT pg_sleep(100)")
        db.execute("ROLLBACK")
        assert db.info.parameter_status("TimeZone") == before


def test_a_new_role_inherits_no_backend_from_its_namesake(cluster):
    alice = url(cluster.front.port, user="alice", password="same")
    rows(cluster.url, "CREATE ROLE alice LOGIN PASSWORD 'same'; GRANT SELECT ON item TO alice")
    cluster.settle()
    assert rows(alice, "SELECT count(*) FROM item") == [(3,)]
    rows(cluster.url, "ALTER ROLE alice RENAME TO bob; CREATE ROLE alice LOGIN PASSWORD 'same'")
    cluster.settle()
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        rows(alice, "SELECT count(*) FROM item")


def test_a_right_revoked_from_another_database_is_fresh(cluster):
    rows(cluster.url, "CREATE ROLE readers; GRANT SELECT ON item TO readers;"
                      "CREATE ROLE carol LOGIN PASSWORD 'c' IN ROLE readers")
    with cluster.paused(), connect(url(cluster.front.port, user="carol", password="c")) as db:
        assert db.execute("SELECT count(*) FROM item").fetchall() == [(3,)]
        rows(url(cluster.front.port, "postgres"), "REVOKE readers FROM carol")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute("SELECT count(*) FROM item")
