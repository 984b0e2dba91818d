"""A read of a table that several replicas share out runs on all of them, at one TSID."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import wire
from asking import last_route, place_of
from readers import replicas_of
from rig import connect, rows, wait_for
from shards import PATIENT, calls, choose_tables
from split_queries import COLUMNS, FILL, Generator
from staleness import bounded

# No row of `ranged` is on r3, and its NULLs are on r1. `nothing` has no rows at all.
SCHEMA = f"""
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE hashed ({COLUMNS}, PRIMARY KEY (id));
CREATE TABLE ranged ({COLUMNS});
CREATE TABLE nothing ({COLUMNS}, PRIMARY KEY (id));
CREATE TABLE nested ({COLUMNS}, PRIMARY KEY (id)) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF nested FOR VALUES FROM (0) TO (100);
CREATE TABLE high PARTITION OF nested DEFAULT;
INSERT INTO hashed {FILL};
INSERT INTO ranged TABLE hashed;
INSERT INTO nested TABLE hashed;
CREATE TABLE account (id int PRIMARY KEY, n int, note text, tags int[], took interval);
INSERT INTO account SELECT n, 100, '' FROM generate_series(1, 9) n;
CREATE VIEW accounts AS TABLE account;
CREATE TABLE scratch (id int PRIMARY KEY, note text);
CREATE ROLE clerk LOGIN PASSWORD 'clerk';
"""
RANGES = ["region < 0", "region >= 0 AND region < 100", "region >= 100"]
CHOICES = [[f"ranged WHERE {RANGES[n]}",
            *(f"{table} WHERE hash(id) % 3 = {n}"
              for table in ("hashed", "nothing", "nested", "account", "scratch"))]
           for n in range(3)]
ALL = "r1, r2, r3"
SUM = "SELECT sum(n) FROM account"


@pytest.fixture(scope="module")
def shards(module_rig):
    primary = module_rig.postgres()
    rows(primary.url, SCHEMA)
    cluster = module_rig.configure(primary, [module_rig.postgres() for _ in CHOICES], extra=PATIENT)
    choose_tables([cluster], CHOICES)
    return cluster.start()


def is_split(db, query=SUM):
    db.execute(query)
    return place_of(db) == ALL


@pytest.fixture
def db(shards):
    """The first backends may take longer than a lock lasts."""
    shards.settle()
    with connect(shards.url) as made:
        wait_for("a split read", lambda: is_split(made))
        yield made


def answer_to(db, query, protocol):
    """All that the server sent, byte for byte."""
    if protocol == "simple":
        result = db.pgconn.exec_(query.with_literals().encode())
    else:
        values = [str(value).encode() for value in query.values]
        result = db.pgconn.exec_params(query.with_parameters().encode(), values,
                                       result_format=int(protocol == "binary"))
    assert result.status == psycopg.pq.ExecStatus.TUPLES_OK, (query, result.error_message)
    columns = range(result.nfields)
    found = [[result.get_value(row, n) for n in columns] for row in range(result.ntuples)]
    return ([(result.fname(n), result.ftype(n), result.fmod(n), result.ftable(n),
              result.ftablecol(n), result.fformat(n)) for n in columns],
            found if query.is_ordered else sorted(found, key=repr), result.command_status)


@pytest.mark.parametrize("seed, protocol", enumerate(["simple", "extended", "binary"]))
def test_generated_queries_give_the_primarys_answers(shards, db, seed, protocol):
    generator, count = Generator(seed), 120
    assert rows(shards.replicas[2].url, "TABLE ranged") == []
    shards.forget_reads()
    with connect(shards.primary.url) as primary:
        for table in ["hashed", "ranged", "nested", "hashed", "ranged", "nothing"] * (count // 6):
            query = generator.make(table)
            assert answer_to(db, query, protocol) == answer_to(primary, query, protocol), query
            assert place_of(db) == ALL, (query, last_route(db))
    # The original may share a counter with its part, and counts once on the replica that combines.
    assert all(calls(replica, r"^(?!.*unnest).* FROM \w+ t\M") >= count
               for replica in shards.replicas)
    assert sum(calls(replica, "unnest.* AS given") for replica in shards.replicas) == count


@pytest.mark.parametrize("query", [
    "TABLE hashed ORDER BY id",
    "select ID /* one */, n + 1 \"N\" -- two\n from public.account order by \"N\", 1 desc;",
    "SELECT id::text FROM hashed ORDER BY id LIMIT 12",
    "SELECT -id AS id FROM hashed ORDER BY id FETCH FIRST 3 ROWS ONLY",
    "SELECT small AS region, count(*) FROM hashed GROUP BY region, small ORDER BY count, 1",
    "SELECT ARRAY[min(id), max(id)], 'x', NULL FROM hashed",
    "SELECT region FROM hashed GROUP BY region HAVING region > 0 ORDER BY max(name), 1 LIMIT ALL",
    "SELECT sum(weight::numeric), sum(CASE WHEN weight > 3 THEN 1 END) FROM hashed",
    "SELECT avg(nullif(price, price)), sum(price + 'NaN')::text, max(weight) FROM hashed",
    "SELECT count(*) FROM hashed WHERE id IN (1, 2)",
    "SELECT COUNT ( * ), pg_catalog.sum(id), E'a\\'b', $$x,y$$, min(name) < 'B' FROM low",
    "SELECT (id % 2), ((count(*))) FROM hashed GROUP BY (id % 2) ORDER BY (1)",
    "SELECT h.*, id IS DISTINCT FROM 4 FROM hashed h ORDER BY id OFFSET 2 FETCH FIRST ROW ONLY",
])
def test_names_and_clauses_mean_what_they_do_on_the_primary(shards, db, query):
    assert db.execute(query).fetchall() == rows(shards.primary.url, query)
    assert place_of(db) == ALL


def test_prepared_statements_binary_parameters_and_row_limits(shards, db):
    query = "SELECT small, sum(price) FROM hashed WHERE big > %b GROUP BY 1 ORDER BY 1"
    with connect(shards.primary.url) as primary:
        for least in (0, 10**18, 2 * 10**18, 3 * 10**18):
            assert (db.execute(query, [least], prepare=True, binary=True).fetchall()
                    == primary.execute(query, [least]).fetchall())
    assert place_of(db) == ALL

    sent = wire.parse("SELECT id FROM hashed ORDER BY 1") + wire.bind() + wire.execute(limit=2)
    with wire.Wire(shards.url) as through, wire.Wire(shards.primary.url) as direct:
        assert through.exchange(sent + wire.SYNC) == direct.exchange(sent + wire.SYNC)
        assert ALL.encode() in through.exchange(wire.query("SHOW hihooi.last_route"))[1][1]


def test_explain_last_route_and_status_tell_of_the_parts(shards, db):
    before = replicas_of(shards)
    db.execute(SUM)
    head = shards.status()["tsid"]
    assert last_route(db).startswith(
        f"{ALL}: it is split into 3 parts, which run at one TSID, {head}, and r")
    assert all(now["reads"] == before[name]["reads"] + 1
               for name, now in replicas_of(shards).items())
    explained = shards.json("explain", SUM)
    assert explained["runs_on"] == ALL and "split into 3 parts" in explained["reason"]
    db.execute(SUM + " WHERE id = 4")
    assert place_of(db) == "r2"


@pytest.mark.parametrize("query, reason, is_foreseen", [
    ("SELECT sum(weight) > 0 FROM hashed", "floating-point sum", True),
    ("SELECT count(DISTINCT small) FROM hashed", "DISTINCT aggregate", True),
    ("SELECT count(*) FROM hashed WHERE random() < 2", "it calls random", True),
    ("SELECT count(*) FROM hashed WHERE day < 'today'", "present time", True),
    ("SELECT stddev(id) FROM hashed", "it calls stddev", True),
    ("SELECT min(name COLLATE \"C\") FROM hashed", "COLLATE", True),
    ("SELECT count(*) FROM accounts", "accounts is not a table", True),
    ("SELECT count(*) FROM hashed JOIN account USING (id)", "one table", True),
    ("SELECT sum(sqrt(id)) > 0 FROM hashed", "it sums something else", False),
    ("SELECT avg(took) FROM account", "it sums something else", False),
    ("SELECT tags FROM account", "cannot pass between replicas", False),
])
def test_what_cannot_be_split_exactly_runs_whole(shards, db, query, reason, is_foreseen):
    assert db.execute(query).fetchall() == rows(shards.primary.url, query)
    assert place_of(db) == "primary" and "it is not split" in last_route(db)
    assert reason in last_route(db)
    if is_foreseen:
        explained = shards.json("explain", query)
        assert explained["runs_on"] == "primary" and reason in explained["reason"]


def test_parts_beyond_the_memory_bound_run_whole(shards, db):
    db.execute("INSERT INTO scratch SELECT n, repeat('x', 1000000) FROM generate_series(1, 18) n")
    shards.settle()
    assert sum(len(note) for note, in db.execute("SELECT note FROM scratch")) == 18_000_000
    assert place_of(db) == "primary" and "over 16 MB" in last_route(db)
    db.execute("DELETE FROM scratch")


def test_errors_and_rights_are_the_primarys(shards, db):
    with pytest.raises(psycopg.errors.DivisionByZero):
        db.execute("SELECT sum(1 / (id - 5)) FROM account")
    with pytest.raises(psycopg.errors.DivisionByZero):
        db.execute("SELECT 1 / (count(*) - 9) FROM account")
    with pytest.raises(psycopg.errors.GroupingError):
        db.execute("SELECT count(*) FROM account WHERE sum(n) > 0")
    with connect(shards.url, user="clerk", password="clerk") as clerk:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            clerk.execute(SUM)
        db.execute("GRANT SELECT (n) ON account TO clerk")
        wait_for("a split read", lambda: is_split(clerk))
    assert is_split(db)


def waiting_on(server):
    return rows(server.url, "SELECT pid FROM pg_locks WHERE NOT granted")


def test_the_parts_run_at_once_and_end_with_a_cancel_or_a_timeout(shards, db):
    # Only planning locks a partition, so each part is described first, and then waits.
    query = "SELECT count(*) FROM nested"
    holders = [connect(replica.url) for replica in shards.replicas]
    try:
        for holder in holders:
            holder.execute("BEGIN READ WRITE; LOCK high")
        with ThreadPoolExecutor() as pool:
            answer = pool.submit(db.execute, query)
            try:
                wait_for("all parts to wait", lambda: all(map(waiting_on, shards.replicas)))
            finally:
                db.cancel()
            with pytest.raises(psycopg.errors.QueryCanceled, match="user request"):
                answer.result()
        wait_for("all parts to end", lambda: not any(map(waiting_on, shards.replicas)))

        db.execute("SET statement_timeout = '1s'")
        wait_for("a split read", lambda: is_split(db))
        with pytest.raises(psycopg.errors.QueryCanceled, match="statement timeout"):
            db.execute(query)
    finally:
        for holder in holders:
            holder.close()


def test_every_sum_is_right_while_money_moves_between_partitions(shards, db):
    done = threading.Event()

    def move(source):
        with connect(shards.url) as mover:
            while not done.wait(0.002):
                mover.execute(f"UPDATE account SET n = n + CASE id WHEN {source} THEN -1 ELSE 1 END"
                              f" WHERE id IN ({source}, {source + 1})")

    def audit(options):
        with connect(shards.url, options=options) as auditor:
            places = []
            for _ in range(30):
                assert auditor.execute(SUM).fetchone() == (900,)
                places.append(place_of(auditor))
            return places.count(ALL)

    with ThreadPoolExecutor() as pool:
        movers = [pool.submit(move, source) for source in (1, 5)]
        try:
            served = list(pool.map(audit, ["", "", "-c hihooi.max_staleness=100ms"]))
        finally:
            done.set()
        for mover in movers:
            mover.result()
    assert min(served) > 20


def test_transactions_and_bounds_decide_which_tsid_the_parts_see(shards, db):
    count = "SELECT count(*) FROM scratch"

    def counted(by):
        return by.execute(count).fetchone()[0], place_of(by)

    with connect(shards.url) as writer:
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert counted(db) == (0, ALL)
        writer.execute("INSERT INTO scratch VALUES (1), (2), (3)")
        assert counted(db) == (0, ALL)
        db.execute("COMMIT")

        db.execute("BEGIN")
        assert counted(db) == (3, ALL)
        db.execute("DELETE FROM scratch WHERE id = 1")
        assert counted(db) == (2, "primary")
        db.execute("ROLLBACK")

        with shards.paused(), bounded(shards) as stale:
            writer.execute("DELETE FROM scratch")
            assert counted(stale) == (3, ALL) and "max_staleness" in last_route(stale)
            assert counted(db) == (0, "primary") and "one TSID in time" in last_route(db)


def test_a_truncate_that_only_some_parts_see_mixes_nothing(shards, db):
    db.execute("INSERT INTO scratch VALUES (1), (2), (3)")
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
    assert is_split(db)
    shards.cli("replica", "pause", "r1")
    try:
        rows(shards.url, "TRUNCATE scratch")
        shards.settle()
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute("SELECT count(*) FROM scratch")
    finally:
        shards.resume()


def test_a_full_replica_runs_whole_what_is_not_split(shards, db, rig):
    shards.cli("replica", "add", "whole", rig.postgres().url)
    try:
        shards.settle()
        assert is_split(db)
        db.execute("SELECT count(DISTINCT n) FROM account")
        assert place_of(db) == "whole" and "it is not split" in last_route(db)
        db.execute(SUM + " WHERE id IN (1, 2)")
        assert place_of(db) == "whole"
    finally:
        shards.cli("replica", "remove", "whole")
