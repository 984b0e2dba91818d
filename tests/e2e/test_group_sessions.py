"""Reads on several partial replicas follow the client's settings and rights, and the schema."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import wire
from asking import last_route, place_of
from parts import primary_with
from rig import connect, rows, wait_for
from shards import PATIENT, choose_tables
from staleness import let_age

POOL_SIZE = 5
EVENT = "(id int PRIMARY KEY, owner text, at timestamptz, day date, word text, mark score)"
FILL = """SELECT n, (ARRAY['ann', 'bob', NULL])[n % 3 + 1],
                 timestamptz '2020-03-01 0:0Z' + n * interval '5 hours', date '2020-01-20' + n,
                 (ARRAY['été', 'Ångström', 'plain'])[n % 3 + 1], n FROM generate_series(1, 30) n"""
# `event` is shared out, `first` is on r1 and `second` on r2. So it is in the schema `annex`.
TABLES = [f"{schema}.{name}" for schema in ("public", "annex")
          for name in ("event", "first", "second")]
SCHEMA = """
CREATE SCHEMA annex;
CREATE DOMAIN score AS int CHECK (VALUE > 0);
CREATE FUNCTION lower_of(score, score) RETURNS int LANGUAGE sql IMMUTABLE RETURN least($1, $2);
CREATE OPERATOR * (LEFTARG = score, RIGHTARG = score, FUNCTION = lower_of);
CREATE ROLE ann LOGIN PASSWORD 'ann';
""" + "".join(f"""
CREATE TABLE {table} {EVENT};
INSERT INTO {table} {FILL} {"LIMIT 7" * table.startswith("annex")};
GRANT SELECT (id, owner, mark) ON {table} TO ann;
ALTER TABLE {table} ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON {table} USING (owner = current_user OR id = current_setting('app.id')::int);
""" for table in TABLES)
CHOICES = [[choice for schema in ("public", "annex")
            for choice in (f"{schema}.event WHERE hash(id) % 2 = {n}", f"{schema}.{own}")]
           for n, own in enumerate(["first", "second"])]
PLACES = {"first": "r1", "second": "r2", "event": "r1, r2"}
BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"


@pytest.fixture(scope="module")
def group(module_rig):
    cluster = module_rig.configure(
        primary_with(module_rig, SCHEMA), [module_rig.postgres() for _ in CHOICES],
        extra=f"{PATIENT}[pool]\nsize = {POOL_SIZE}\n")
    choose_tables([cluster], CHOICES)
    return cluster.start()


def count(db, table):
    return db.execute(f"SELECT count(*) FROM {table}").fetchone()[0], place_of(db)


@pytest.fixture
def db(group):
    group.settle()
    with connect(group.url) as made:
        wait_for("a split read", lambda: count(made, "event") == (30, PLACES["event"]))
        yield made


def sent_by(db, query):
    result = db.pgconn.exec_(query.encode(db.info.encoding))
    assert result.status == psycopg.pq.ExecStatus.TUPLES_OK, result.error_message
    return [(result.ftype(column), result.get_value(row, column))
            for row in range(result.ntuples) for column in range(result.nfields)]


def places_of(group, setting, query, **login):
    """Where the query runs for each table, which must be the same alone and in a snapshot. Each
    answer must be the primary's."""
    with connect(group.url, **login) as db, connect(group.primary.url, **login) as primary:
        def run():
            places = {}
            for table in PLACES:
                assert sent_by(db, query.format(table)) == sent_by(primary, query.format(table))
                places[table] = place_of(db)
            return places

        for each in (db, primary):
            each.execute(setting)
        count(db, "first")  # hihooi learns the settings from the primary.
        alone = run()
        db.execute(BEGIN)
        assert run() == alone
        return alone


@pytest.mark.parametrize("setting, query", [
    ("search_path = annex", "SELECT count(*), max(id) FROM {}"),
    ("TimeZone = 'Asia/Kathmandu'",
     "SELECT at::date, min(at), max(at)::text FROM {} WHERE at > '2020-03-02 04:00' "
     "GROUP BY 1 ORDER BY 1"),
    ("DateStyle = 'German, DMY'",
     "SELECT day, day::text, at FROM {} WHERE day < '03/02/2020' ORDER BY id"),
    ("client_encoding = 'UTF8'", "SELECT upper(word), word = 'été' FROM {} ORDER BY id"),
    ("search_path = public", "SELECT mark, mark + 1, sum(mark * mark), avg(mark) FROM {} "
                             "WHERE mark * mark > 9 GROUP BY mark ORDER BY mark"),
])
def test_settings_and_domains_mean_what_they_do_on_the_primary(group, db, setting, query):
    assert places_of(group, f"SET {setting}", query) == PLACES


@pytest.mark.parametrize("setting, query", [
    ("client_encoding = 'LATIN1'", "SELECT word, count(*) FROM {} GROUP BY 1 ORDER BY 1"),
    ("search_path = annex, public", "SELECT count(*) FROM {}"),
    ("search_path = public", "SELECT mark * mark FROM {} ORDER BY id"),
    ("search_path = public", "SELECT mark FROM {} GROUP BY 1 HAVING mark * mark > 9 ORDER BY 1"),
])
def test_what_the_parts_might_read_otherwise_is_not_split(group, db, setting, query):
    assert places_of(group, f"SET {setting}", query) == PLACES | {"event": "primary"}


def test_row_security_hides_the_same_rows(group, db):
    query = "SELECT owner, count(*), sum(mark) FROM {} GROUP BY 1 ORDER BY 1"
    assert places_of(group, "SET app.id = 4", query, user="ann", password="ann") == PLACES


@contextlib.contextmanager
def restoring(group, db, table):
    try:
        yield
    finally:
        db.execute("ROLLBACK")
        rows(group.url, f"TRUNCATE {table}; INSERT INTO {table} {FILL}")


@pytest.mark.parametrize("change, table, query", [
    ("TRUNCATE first", "first", "SELECT count(*), version() FROM first"),
    ("TRUNCATE second", "second", "SELECT count(*) FROM second"),
    ("TRUNCATE event", "event", "SELECT count(*) FROM event"),
    ("ALTER TABLE first ALTER word TYPE text USING word || ''", "first", "TABLE first"),
    ("ALTER TABLE second ALTER word TYPE text USING word || ''", "second", "TABLE second"),
])
def test_a_table_that_is_emptied_during_a_snapshot_fails_it(group, db, change, table, query):
    db.execute(BEGIN)
    assert count(db, "first") == (30, "r1")
    with restoring(group, db, table):
        rows(group.url, change)
        if table != "first":
            group.settle()
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute(query)
        with pytest.raises(psycopg.errors.InFailedSqlTransaction):
            db.execute("SELECT 1")


def test_a_statement_that_waits_for_a_truncate_fails_and_can_be_cancelled(group, db):
    def start_waiting():
        db.execute("SAVEPOINT here")
        answer = pool.submit(db.execute, "SELECT count(*), version() FROM first")
        wait_for("it to wait", lambda: rows(group.primary.url,
                                            "SELECT pid FROM pg_locks WHERE NOT granted"))
        return answer

    db.execute(BEGIN)
    assert count(db, "first") == (30, "r1")
    with restoring(group, db, "first"), ThreadPoolExecutor() as pool, connect(group.url) as other:
        other.execute("BEGIN; TRUNCATE first")
        answer = start_waiting()
        db.cancel()
        with pytest.raises(psycopg.errors.QueryCanceled):
            answer.result()
        db.execute("ROLLBACK TO here")
        answer = start_waiting()
        other.execute("COMMIT")
        with pytest.raises(psycopg.errors.SerializationFailure):
            answer.result()


def test_such_a_failure_skips_the_rest_of_a_batch(group, db):
    with restoring(group, db, "first"), wire.Wire(group.url) as raw:
        for sql in ("TABLE first", BEGIN):
            raw.exchange(wire.query(sql))
        raw.exchange(wire.query("SELECT count(*) FROM first"))
        assert b"r1: " in raw.exchange(wire.query("SHOW hihooi.last_route"))[1][1]
        rows(group.url, "TRUNCATE first")
        (kind, error), = raw.exchange(wire.parse("TABLE first") + wire.FLUSH, "E")
        assert kind == "E" and b"C40001" in error
        assert raw.exchange(wire.bind() + wire.execute() + wire.SYNC) == [("Z", b"E")]


def test_a_snapshot_outlasts_other_schema_changes_on_the_primary(group, db):
    db.execute(BEGIN)
    assert count(db, "first") == (30, "r1")
    assert "on each partial replica" in last_route(db)
    with restoring(group, db, "second"):
        rows(group.url, "CREATE INDEX ON second (day); DELETE FROM second")
        assert [count(db, table) for table in PLACES] == [(30, "primary")] * 3


def test_a_snapshot_waits_for_a_full_pool_before_it_takes_its_lock(group, db):
    replica = group.replicas[1]

    def take_a_backend():
        with connect(group.url, options="-c app.id=0") as reader:
            reader.execute("TABLE annex.second")

    def place_after_a_wait():
        with ThreadPoolExecutor(POOL_SIZE + 1) as pool, connect(replica.url) as holder:
            holder.execute("BEGIN READ WRITE; LOCK annex.second")
            for _ in range(POOL_SIZE):
                pool.submit(take_a_backend)
            wait_for("a full pool", lambda: POOL_SIZE == len(
                rows(replica.url, "SELECT pid FROM pg_locks WHERE NOT granted")))
            db.execute(BEGIN)
            assert count(db, "first") == (30, "r1")
            assert count(db, "second") == (30, "primary")
            assert "its snapshot is on no replica" in last_route(db)
            db.execute("ROLLBACK")

            db.execute(BEGIN)
            answer = pool.submit(count, db, "second")
            let_age(0.6)  # Longer than a lock lasts.
            holder.execute("ROLLBACK")
        db.execute("ROLLBACK")
        return answer.result()[1]

    wait_for("r2 to serve", lambda: place_after_a_wait() == "r2")


def test_a_table_that_takes_anothers_name_during_a_snapshot_fails_it(group, db):
    db.execute(BEGIN)
    assert count(db, "annex.first") == (7, "r1")
    rows(group.url, "ALTER TABLE annex.first RENAME TO former; CREATE TABLE annex.first (id int)")
    with pytest.raises(psycopg.errors.SerializationFailure):
        count(db, "annex.first")
