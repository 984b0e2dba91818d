"""hihooi.max_staleness, hihooi.tsid and hihooi.min_tsid."""

import re
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from asking import sqlstate
from nodes import configure
from rig import PASSWORD, PG_BIN, connect, rows, url, wait_for
from staleness import bounded, clear, let_age, make_tables, read, show, write

SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
ONLY_ON_PRIMARY = "SELECT n FROM item WHERE id = %s AND version() <> ''"
MOVE = "UPDATE item SET n = 1 WHERE id IN (1, 2); UPDATE unheld SET n = n + 1"
# Each shows what MOVE did.
ON_PRIMARY = [ONLY_ON_PRIMARY % 2, "SELECT n FROM unheld",
              "DECLARE c CURSOR WITH HOLD FOR SELECT n FROM item",
              "PREPARE p AS SELECT n FROM item; EXECUTE p",
              "SELECT query_to_xml('SELECT n FROM item', true, true, '')"]


@pytest.fixture(scope="module")
def with_tables(cluster):
    rows(cluster.url, "CREATE UNLOGGED TABLE unheld AS SELECT 0 AS n")
    return make_tables(cluster)


@pytest.fixture
def paused(with_tables):
    with clear(with_tables).paused():
        yield with_tables


def test_a_read_misses_only_commits_younger_than_its_bound(paused):
    write(paused, 1)
    with bounded(paused) as db:
        assert db.execute("SELECT n FROM item WHERE id = 1").fetchone() == (0,)
        assert "max_staleness lets it miss commits of the last 3600000 ms" in show(db, "last_route")
        assert read(db, 2) == (0, True)
        assert "max_staleness" not in show(db, "last_route")
        let_age(0.2)
        db.execute("SET hihooi.max_staleness = 200")
        assert read(db, 1) == (1, False)


def test_the_bound_is_for_the_rows_and_columns_read(paused):
    write(paused, 1, table="other", column="tag")
    write(paused, 3)
    let_age(3)
    write(paused, 1)
    with bounded(paused, "3s") as db:
        assert read(db, 1) == (0, True)
        assert read(db, 1, "other") == (0, True)
        assert read(db, 3) == (1, False)
    with bounded(paused, "3s") as db:
        assert read(db, 1, "other", "tag") == (1, False)


def test_a_transaction_and_a_role_can_set_the_bound(with_tables):
    rows(with_tables.url, f"CREATE ROLE reporter LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
    rows(with_tables.url, "ALTER ROLE reporter SET hihooi.max_staleness = '1h'")
    with clear(with_tables).paused():
        write(with_tables, 1)
        with connect(url(with_tables.front.port, user="reporter")) as db:
            assert show(db, "max_staleness") == "1h"
            assert read(db, 1) == (0, True)
        with connect(with_tables.url) as db:
            assert show(db, "max_staleness") == "0"
            with db.transaction():
                db.execute("SET LOCAL hihooi.max_staleness = '1h'")
                assert read(db, 1) == (0, True)
                db.execute("SAVEPOINT strict")
                db.execute("SET LOCAL hihooi.max_staleness = 0")
                db.execute("ROLLBACK TO strict")
                assert read(db, 1) == (0, True)
            assert read(db, 1) == (1, False)


def test_a_connection_sees_its_own_writes(paused):
    with bounded(paused) as db:
        db.execute("UPDATE item SET n = 1 WHERE id = 1")
        assert read(db, 2) == (0, True)
        assert read(db, 1) == (1, False)


@pytest.mark.parametrize("statement", ON_PRIMARY)
def test_a_connection_does_not_go_back_behind_what_the_primary_showed(paused, statement):
    rows(paused.url, MOVE)
    with bounded(paused) as db:
        assert read(db, 2) == (0, True)
        db.execute("SET application_name = 'reads no table'")
        assert read(db, 2) == (0, True)
        db.execute(statement)
        assert read(db, 2) == (1, False)


def test_a_prepared_statement_follows_the_bound_of_the_moment(paused):
    def run():
        return db.execute("SELECT n FROM item WHERE id = %s", (1,), prepare=True).fetchone()[0]

    with bounded(paused) as db:
        assert run() == 0
        write(paused, 1)
        assert run() == 0
        with db.transaction():
            db.execute("SET LOCAL hihooi.max_staleness = 0")
            assert run() == 1
        assert run() == 1


def test_clients_that_share_one_backend_keep_their_own_bounds(rig):
    cluster = make_tables(rig.cluster(1, listen="threads = 1", extra="[pool]\nsize = 1\n"))
    with cluster.paused(), connect(cluster.url) as lax, connect(cluster.url) as strict:
        lax.execute("SET hihooi.max_staleness = '1h'")
        for key in (1, 2):
            write(cluster, key)
            assert read(lax, key) == (0, True)
            assert read(strict, key) == (1, False)
            assert [show(db, "max_staleness") for db in (lax, strict)] == ["1h", "0"]


def test_a_connection_does_not_move_to_a_replica_that_is_behind(paused):
    paused.cli("replica", "resume", "r1")
    write(paused, 1)
    paused.settle()
    with bounded(paused) as db:
        db.execute("SET hihooi.route = r1")
        assert read(db, 1) == (1, True)
        db.execute("RESET hihooi.route")
        assert {read(db, 1) for _ in range(10)} == {(1, True)}
        db.execute("SET hihooi.route = r2")
        assert sqlstate(db, "SELECT * FROM item WHERE id = 1") == "40001"
    with bounded(paused) as db:
        db.execute("SET hihooi.route = r2")
        assert read(db, 1) == (0, True)


@pytest.mark.parametrize("setting", ["max_staleness=1h", "consistency=weak"])
def test_a_tsid_passes_to_another_connection(paused, setting):
    first = write(paused, 1)
    assert write(paused, 2) > first
    with connect(paused.url, options=f"-c hihooi.{setting}") as db:
        db.execute("SELECT set_config('hihooi.min_tsid', %s, false)", (str(first),))
        assert read(db, 2) == (0, True)
        assert read(db, 1) == (1, False)
        db.execute(f"SET hihooi.min_tsid = {first + 10**6}")
        assert read(db, 3) == (0, False)


def test_the_tsid_covers_a_commit_that_did_not_wait_for_the_log(with_tables):
    with connect(with_tables.url, options="-c synchronous_commit=off") as db:
        for _ in range(5):
            before = int(show(db, "tsid"))
            db.execute("UPDATE item SET n = n + 1 WHERE id = 1")
            after, = db.execute("SELECT current_setting('hihooi.tsid') || %s", ("",)).fetchone()
            assert int(after) > before


def test_a_prepared_show_gives_the_present_tsid(with_tables):
    with connect(with_tables.url) as db:
        for value in range(3):
            written = write(with_tables, 1, value)
            assert db.execute("SHOW hihooi.tsid", prepare=True).fetchone() == (str(written),)


def test_the_tsid_is_refused_where_it_would_miss_a_write(with_tables):
    with connect(with_tables.url) as db:
        with pytest.raises(psycopg.errors.ActiveSqlTransaction), db.transaction():
            db.execute("UPDATE item SET n = 1 WHERE id = 1")
            show(db, "tsid")
        with pytest.raises(psycopg.errors.FeatureNotSupported):
            db.execute("UPDATE item SET n = 1 WHERE id = 1; COMMIT; SHOW hihooi.tsid")
        with pytest.raises(psycopg.errors.InFailedSqlTransaction), db.transaction():
            with pytest.raises(psycopg.errors.DivisionByZero):
                db.execute("SELECT 1 / 0")
            db.execute("ROLLBACK; SHOW hihooi.tsid")
        with pytest.raises(psycopg.errors.CantChangeRuntimeParam):
            db.execute("SET hihooi.tsid = 1")


@pytest.mark.parametrize("value", ["'soon'", "'5 years'", "-1", "'-2s'", "'30d'", "''", "'1S'",
                                   "'1.5 min'", "' 20 ms '", "1e3", "'500us'"])
def test_a_value_is_judged_as_postgresql_judges_a_duration(with_tables, value):
    def outcome(target, name):
        try:
            rows(target, f"SET {name} = {value}")
        except psycopg.Error as error:
            return error.sqlstate, error.diag.message_primary.replace(name, "_"), (
                error.diag.message_hint)

    assert outcome(with_tables.url, "hihooi.max_staleness") == (
        outcome(with_tables.primary.url, "lock_timeout"))


def test_a_bad_value_is_refused_wherever_it_is_given(with_tables):
    call = "SELECT set_config('hihooi.max_staleness', %s, false)"
    with connect(with_tables.url) as db:
        db.execute(call % "'5s'")
        for statement in (("SET hihooi.min_tsid = 'x'",), ("SET hihooi.min_tsid = -1",),
                          ("ALTER ROLE postgres SET hihooi.max_staleness = 'soon'",),
                          ("ALTER DATABASE app SET hihooi.min_tsid = 'x'",),
                          (call % "'soon'",), (call, ("soon",)),
                          (call.replace("%s", "%b"), ("-1",))):
            with pytest.raises(psycopg.errors.InvalidParameterValue):
                db.execute(*statement)
        assert show(db, "max_staleness") == "5s"
        db.execute(call, ("7s",))
        assert show(db, "max_staleness") == "7s"
        db.execute(call, (None,))
        assert show(db, "max_staleness") == "0"
    with pytest.raises(psycopg.OperationalError, match="invalid value for parameter"):
        bounded(with_tables, "soon")


def test_a_bad_value_that_is_set_unseen_gives_a_warning_and_no_stale_read(with_tables):
    rows(with_tables.url, f"CREATE ROLE careless LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
    rows(with_tables.url,
         "DO $$ BEGIN ALTER ROLE careless SET hihooi.max_staleness = 'soon'; END $$")
    warning = 'invalid value for parameter "hihooi.max_staleness": "soon"'
    with clear(with_tables).paused():
        write(with_tables, 1)
        login = url(with_tables.front.port, user="careless")
        done = subprocess.run([PG_BIN / "psql", "-XAtc", "SELECT n FROM item WHERE id = 1", login],
                              capture_output=True, text=True, timeout=60)
        assert done.stdout == "1\n" and f"WARNING:  {warning}" in done.stderr
        with bounded(with_tables) as db:
            notices = []
            db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
            db.execute("SELECT set_config('hihooi.max_staleness', 'so' || 'on', false)")
            db.execute("SET application_name = 'read back again'")
            assert read(db, 1) == (1, False)
            assert notices == [warning]


@pytest.mark.parametrize("statement", ON_PRIMARY + ["COPY item TO STDOUT"])
def test_the_primary_refuses_a_stale_snapshot_what_has_changed(paused, statement):
    rows(paused.url, MOVE)
    with bounded(paused) as db:
        db.execute(SNAPSHOT)
        assert read(db, 1) == (0, True)
        db.execute("SAVEPOINT before")
        for query in (f"{statement}; SELECT version()", f"ROLLBACK TO before; {statement}"):
            with pytest.raises(psycopg.errors.SerializationFailure):
                db.execute(query)
        db.execute("ROLLBACK")


def test_a_stale_snapshot_never_mixes_two_states(paused):
    rows(paused.url, "UPDATE item SET n = 1 WHERE id IN (1, 2)")
    with connect(paused.url) as db:
        def begin():
            db.execute(SNAPSHOT)
            db.execute("SET LOCAL hihooi.max_staleness = '1h'")

        begin()
        assert read(db, 1) == (0, True)
        assert "max_staleness" in show(db, "last_route")
        assert read(db, 2) == (0, True)
        db.execute("SAVEPOINT before")
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.execute("SELECT 1 / n FROM item WHERE id = 1")
        db.execute("ROLLBACK TO before")
        assert db.execute(ONLY_ON_PRIMARY, (3,)).fetchone() == (0,)
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute(ONLY_ON_PRIMARY, (2,))
        db.execute("ROLLBACK")
        begin()
        assert read(db, 1)[0] == 1
        assert db.execute(ONLY_ON_PRIMARY, (2,)).fetchone() == (1,)
        db.execute("COMMIT")
    with bounded(paused) as db:
        db.execute(SNAPSHOT)
        assert read(db, 3) == (0, True)
        assert db.execute(ONLY_ON_PRIMARY, (2,)).fetchone() == (1,)
        assert read(db, 1) == (1, False)


def test_explain_and_status_tell_of_the_bound_and_the_age(paused):
    assert [replica["age_ms"] for replica in paused.status()["replicas"]] == [0, 0]
    start = time.monotonic()
    write(paused, 1)
    let_age(0.3)
    for replica in paused.status()["replicas"]:
        assert 300 <= replica["age_ms"] <= 1000 * (time.monotonic() - start) + 1
    table = paused.cli("status").stdout
    assert re.search(r"lag +age .*\n.*\nr1 +paused +\d+ +1 +[\d.]+m?s ", table)
    query = "SELECT n FROM item WHERE id = 1"
    explained = paused.json("explain", query, "--max-staleness", "1h")
    assert explained["runs_on"] in ("r1", "r2") and "max_staleness" in explained["reason"]
    assert paused.json("explain", query, "--max-staleness", "100ms")["runs_on"] == "primary"
    assert paused.cli("explain", query, "--max-staleness", "soon", check=False).returncode == 2


def test_reads_keep_their_promises_under_writes_on_another_node_and_across_a_new_tm(rig):
    nodes = configure(rig, {"s": "session", "tm": "tm", "rest": "archiver,extractor,controller"},
                      extra='[apply]\ndelay = "150ms"\n').start()
    front = make_tables(nodes["s"])
    bound, done, acknowledged, tally = 0.4, threading.Event(), [(0.0, 0)], Counter()

    def count_up():
        with connect(front.url) as db:
            while not done.wait(0.005):
                value, = db.execute("UPDATE item SET n = n + 1 WHERE id = 1 RETURNING n").fetchone()
                acknowledged.append((time.monotonic(), value))

    def watch(visits_primary):
        with bounded(front, f"{bound}s") as db:
            seen = turn = 0
            while not done.wait(0.002):
                turn += 1
                start, latest = time.monotonic(), acknowledged[-1][1]
                if visits_primary and turn % 20 == 0:
                    value, = db.execute(ONLY_ON_PRIMARY, (1,)).fetchone()
                else:
                    value, _ = read(db, 1)
                assert value >= seen
                assert value >= next(n for at, n in reversed(acknowledged) if at < start - bound)
                seen = value
                tally["stale" if value < latest else "current"] += 1

    with ThreadPoolExecutor(3) as pool:
        work = [pool.submit(count_up), pool.submit(watch, False), pool.submit(watch, True)]
        try:
            wait_for("stale reads", lambda: any(each.done() for each in work) or (
                tally["stale"] > 200 and len(acknowledged) > 200))
        finally:
            done.set()
        for each in work:
            each.result()

    with clear(front).paused(), bounded(front) as db:
        write(front, 1)
        assert read(db, 1) == (0, True)
        nodes["tm"].front.kill()
        nodes.start()
        wait_for("a route", lambda: read(db, 1) and "no replica has" in show(db, "last_route"))
        with bounded(front) as newcomer:
            assert read(newcomer, 1) == (1, False)
        assert all(replica["age_is_lower_bound"] for replica in front.status()["replicas"])


def test_a_snapshot_never_finds_empty_a_table_that_it_has_read_on_a_replica(with_tables):
    for table in ("read_first", "unread"):
        rows(with_tables.url, f"CREATE TABLE {table} AS SELECT 1 AS id, 1 AS n")
    with_tables.settle()
    with connect(with_tables.url) as db:
        wait_for("the catalog", lambda: read(db, 1, "read_first") == (1, True))
        db.execute(SNAPSHOT)
        assert read(db, 1, "read_first") == (1, True)
        rows(with_tables.url, "TRUNCATE read_first, unread")
        # As on one server.
        assert db.execute("SELECT n, version() FROM unread").fetchall() == []
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute("SELECT n, version() FROM read_first")


def test_nor_does_it_after_an_error_has_freed_the_table_on_the_replica(with_tables):
    rows(with_tables.url, "CREATE TABLE freed AS SELECT 1 AS id, 1 AS n")
    with connect(with_tables.url) as db:
        wait_for("the catalog", lambda: read(db, 1, "freed") == (1, True))
        db.execute(SNAPSHOT)
        assert read(db, 1, "freed") == (1, True)
        db.execute("SAVEPOINT here")
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.execute("SELECT n / 0 FROM item")
        db.execute("ROLLBACK TO here")
        rows(with_tables.url, "TRUNCATE freed")
        with_tables.settle()
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute("TABLE freed")
