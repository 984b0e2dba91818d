"""hihooi.consistency, hihooi.route and hihooi.last_route."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from asking import place_of
from rig import connect, rows, wait_for

READ = "SELECT n FROM item WHERE id = %s"


@pytest.fixture(autouse=True)
def items(cluster):
    rows(cluster.url, "DROP TABLE IF EXISTS item; CREATE TABLE item (id int PRIMARY KEY, n int);"
                      "INSERT INTO item SELECT g, 0 FROM generate_series(1, 20) g")
    cluster.settle()


def at_level(cluster, level):
    return connect(cluster.url, options=f"-c hihooi.consistency={level}")


def read(db, key):
    """The value, and whether a replica gave it."""
    value = db.execute(READ, (key,)).fetchone()[0]
    return value, place_of(db) != "primary"


def test_weak_reads_what_a_replica_has(cluster):
    with cluster.paused(), at_level(cluster, "weak") as db:
        db.execute("UPDATE item SET n = 1 WHERE id = 1")
        assert read(db, 1) == (0, True)
        with db.transaction():
            db.execute("SET LOCAL hihooi.consistency = strong")
            assert read(db, 1) == (1, False)
        assert read(db, 1) == (0, True)


def test_session_reads_its_own_writes_only(cluster):
    with cluster.paused(), at_level(cluster, "session") as db:
        rows(cluster.url, "UPDATE item SET n = 1 WHERE id = 1")
        assert read(db, 1) == (0, True)
        db.execute("UPDATE item SET n = 2 WHERE id = 2")
        assert read(db, 2) == (2, False)
        assert read(db, 3) == (0, True)


def test_rsi_pc_needs_a_replica_with_every_commit(cluster):
    with at_level(cluster, "rsi-pc") as db:
        for value in range(1, 20):
            db.execute("UPDATE item SET n = %s WHERE id = 1", (value,))
            assert read(db, 1) == (value, True)
        with cluster.paused():
            db.execute("UPDATE item SET n = 0 WHERE id = 1")
            assert read(db, 2) == (0, False)


def test_1sr_answers_once_every_replica_has_the_commit(cluster):
    with at_level(cluster, "1sr") as db, connect(cluster.replicas[1].url) as blocker:
        blocker.execute("BEGIN; LOCK item IN SHARE MODE")
        writer = threading.Thread(target=db.execute, args=("UPDATE item SET n = 1 WHERE id = 1",))
        writer.start()
        question = "SELECT n FROM item WHERE id = 1"
        wait_for("the free replica", lambda: rows(cluster.replicas[0].url, question) == [(1,)])
        assert writer.is_alive()
        blocker.execute("COMMIT")
        writer.join()
        assert blocker.execute(question).fetchall() == [(1,)]


def test_route_setting_and_its_reason(cluster):
    with connect(cluster.url) as db:
        assert db.execute("SHOW hihooi.route").fetchall() == [("auto",)]
        assert db.execute("SHOW hihooi.consistency").fetchall() == [("strong",)]
        db.execute("SET hihooi.route = 'primary'")
        assert read(db, 1) == (0, False)
        assert db.execute("SHOW hihooi.last_route").fetchall() == [
            ("primary: hihooi.route is primary",)]
        db.execute("RESET hihooi.route")
        assert db.execute("SHOW hihooi.route").fetchall() == [("auto",)]
        assert read(db, 1) == (0, True)


def test_a_roles_default_level_applies(cluster):
    rows(cluster.url, "ALTER ROLE postgres SET hihooi.consistency = weak")
    try:
        with cluster.paused(), connect(cluster.url) as db:
            db.execute("UPDATE item SET n = 1 WHERE id = 1")
            assert read(db, 1) == (0, True)
    finally:
        rows(cluster.url, "ALTER ROLE postgres RESET hihooi.consistency")


@pytest.mark.parametrize("statement, code", [
    ("SET hihooi.consistency = 'eventual'", "22023"), ("SET hihooi.route = r9", "22023"),
    ("SET hihooi.last_route = 'x'", "55P02"), ("SET hihooi.consistancy = weak", "42704")])
def test_bad_setting_fails_as_postgresql_would(cluster, statement, code):
    with connect(cluster.url) as db:
        db.execute("BEGIN")
        with pytest.raises(psycopg.Error) as caught:
            db.execute(statement)
        assert caught.value.sqlstate == code
        assert db.execute("COMMIT").statusmessage == "ROLLBACK"


def test_bad_setting_at_login_is_refused(cluster):
    with pytest.raises(psycopg.OperationalError, match="invalid value"):
        at_level(cluster, "eventual")


def test_reads_spread_over_the_replicas(cluster):
    places = Counter()
    with connect(cluster.url) as db:
        for _ in range(20):
            db.execute(READ, (1,))
            places[place_of(db)] += 1
    assert places == {"r1": 10, "r2": 10}


def test_a_running_statement_keeps_no_read_from_replicas(cluster):
    with connect(cluster.url) as db, connect(cluster.url) as holder, \
            connect(cluster.url) as waiter, ThreadPoolExecutor(1) as pool:
        holder.execute("BEGIN; SELECT FROM item WHERE id = 5 FOR UPDATE")
        update = pool.submit(waiter.execute, "UPDATE item SET n = %s", (7,))
        wait_for("the update to block", lambda: rows(
            cluster.primary.url, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert read(db, 1) == (0, True)
        holder.execute("COMMIT")
        update.result()
        assert read(db, 1)[0] == 7


def test_no_stale_or_backward_read_under_load(cluster):
    acknowledged, seen, done = [0] * 21, [0] * 21, threading.Event()

    def write():
        dice = random.Random(1)
        with connect(cluster.url) as db:
            for _ in range(1500):
                key = dice.randint(1, 20)
                db.execute(dice.choice(["UPDATE item SET n = n + 1 WHERE id = %s",
                                        "UPDATE item SET n = n + 1 WHERE id + 0 = %s"]), (key,))
                acknowledged[key] += 1

    def check(seed):
        dice = random.Random(seed)
        with connect(cluster.url, prepare_threshold=0) as db:
            while not done.is_set():
                key = dice.randint(1, 20)
                at_least = max(acknowledged[key], seen[key])
                found, = db.execute("SELECT n AS probe FROM item WHERE id = %s", (key,)).fetchone()
                assert found >= at_least
                seen[key] = max(seen[key], found)

    cluster.forget_reads()
    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(check, seed) for seed in range(3)]
        try:
            write()
        finally:
            done.set()
        for reader in readers:
            reader.result()
    assert cluster.replica_reads() > 100
