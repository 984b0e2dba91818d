"""Reads on a replica of another engine: lookups that give the primary's bytes, and by name."""

from collections.abc import Iterator
from dataclasses import dataclass

import pytest

import wire
from asking import failure, last_route, run
from kits import Kit
from kits.firebird import Firebird
from kits.mariadb import MariaDB
from kits.postgresql import PostgreSQL
from kits.sqlite import SQLite
from mixed_reads import BRIEF_WAIT, ITEMS, SideBySide, bind, extended, read, read_on
from rig import PASSWORD, Cluster, connect, url, wait_for
from wire import SYNC

TEXTS = ["''", "'a '", "'it''s \\ é😀'"]


@dataclass
class Pair:
    primary: type[Kit]
    replica: type[Kit]
    values: dict[str, list[str]]  # Literals, by the type of their column.
    own_sql: str  # The replica's engine answers it with 3, and the primary's with an error.
    escapes: list[str]  # They would reach beyond the replica's tables.
    new_user: str = ""


PAIRS = [
    Pair(PostgreSQL, SQLite, {
        "smallint": ["-32768"], "bigint": ["9223372036854775807"], "boolean": ["true", "false"],
        "numeric": ["0", "0.000", "-12345678901234567890.00010", "10000", "0.00001"],
        "numeric(8,2)": ["1.5"], "real": ["0.1", "1e6", "123456"],
        "double precision": ["1e23", "1e15", "0.0001", "0.00001", "'Infinity'"],
        "text": TEXTS, "varchar(20)": TEXTS, "char(4)": ["'a'"], "bytea": ["'\\x00ff'", "''"],
        "date": ["'0001-01-01'"], "time": ["'10:00:00'", "'23:59:59.12'"],
        "timestamp": ["'2020-10-10 10:10:10'", "'1999-12-31 23:59:59.000001'"],
        "timestamptz": ["'2024-02-29 01:00:00.5+02'"], "json": ["'{\"a\":  1}'"],
        "jsonb": ["'{\"a\":  1}'"], "uuid": ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"]},
        "SELECT iif(1, 3, 4) FROM item WHERE id = 1",
        ["ATTACH ':memory:' AS other", "SELECT load_extension('absent')",
         "SELECT 1 AS [']; SET statement_timeout = 1; --']"],
        f"CREATE ROLE ann LOGIN PASSWORD '{PASSWORD}'"),
    Pair(SQLite, PostgreSQL, {
        "integer": ["-9223372036854775807"], "boolean": ["1", "0"], "text": TEXTS,
        "real": ["1", "1e23", "0.1", "1e15", "100000"], "blob": ["x'00ff'", "x''"],
        "date": ["'2024-02-29'"]},
        "SELECT array_length(ARRAY[1, 2, 3], 1)",
        ["SELECT pg_read_file('PG_VERSION')", "SELECT ('PG_VERSION'::text).pg_read_file",
         'SELECT (SELECT "coalesce".pg_read_file FROM COALESCE(\'PG_VERSION\'::text)) '
         'FROM (SELECT 1 AS pg_read_file) AS "coalesce"',
         "SELECT rolname FROM pg_authid", "SELECT current_setting('data_directory')",
         "SELECT set_config('default_transaction_read_only', 'off', false)"]),
    Pair(MariaDB, Firebird, {
        "tinyint": ["-128"], "bigint unsigned": ["123"], "decimal(12,4)": ["-0.5", "10000"],
        "varchar(20)": TEXTS, "char(4)": ["'a '"], "text": TEXTS, "varbinary(8)": ["x'00ff'"],
        "date": ["'2024-02-29'"], "time(2)": ["'10:00:00'"], "datetime": ["'2020-10-10 10:10:10'"],
        "datetime(3)": ["'2020-10-10 10:10:10.5'"], "timestamp NULL": ["'2020-10-10 10:10:00'"]},
        "SELECT bin_or(1, 2) FROM rdb$database",
        ["EXECUTE BLOCK AS BEGIN END", "SELECT * FROM sec$users",
         'WITH "sec$users" AS (SELECT id FROM "item") SELECT u.* FROM "sec$users" c, sec$users u'],
        f"CREATE USER ann IDENTIFIED BY '{PASSWORD}'"),
    Pair(Firebird, MariaDB, {
        "smallint": ["-32768"], "boolean": ["true", "false"], "numeric(12,4)": ["-0.5", "10000"],
        "float": ["0.1"], "double precision": ["1e23", "100000", "0.0001"], "varchar(20)": TEXTS,
        "char(4)": ["'a'"], "blob sub_type text": TEXTS, "date": ["'2024-02-29'"],
        "time": ["'10:00:00'", "'23:59:59.12'"], "timestamp": ["'2020-10-10 10:10:10.5'"]},
        "SELECT find_in_set('c', 'a,b,c')",
        ["SELECT load_file('binlog.index')", "SELECT 1 INTO OUTFILE 'out'",
         "SELECT host FROM mysql.global_priv", "SELECT id FROM APP.item"]),
]


@pytest.fixture(scope="module", params=PAIRS,
                ids=[f"{pair.primary.name}-{pair.replica.name}" for pair in PAIRS])
def mixed(module_rig, request) -> Iterator[tuple[Pair, Cluster]]:
    pair, first = request.param, len(module_rig.servers)
    cluster = module_rig.configure(pair.primary(module_rig).database(),
                                   [pair.replica(module_rig).database()], extra=BRIEF_WAIT).start()
    columns = ", ".join(f"c{i} {declared}" for i, declared in enumerate(pair.values))
    run(cluster, f"CREATE TABLE wide (id integer PRIMARY KEY, {columns})", *ITEMS,
        *(f"INSERT INTO wide VALUES ({id}, " + ", ".join(
            (literals + ["NULL"] * 6)[id] for literals in pair.values.values()) + ")"
          for id in range(6)))
    yield pair, cluster
    for server in reversed(module_rig.servers[first:]):
        server.stop()


def test_lookups_give_the_primarys_bytes(mixed):
    _, cluster = mixed
    with SideBySide(cluster) as clients:
        clients.agree_on_replica(wire.query("SELECT * FROM wide"))
        clients.agree_on_replica(wire.query('SELECT w.c1 AS "One", c0 FROM wide w WHERE w.id = 1;'))
        clients.agree_on_replica(wire.query("SELECT c0 FROM wide WHERE id = -5"))
        clients.send(wire.parse("SELECT * FROM wide WHERE id = $1", "kept") + SYNC)
        for binary in False, True:
            clients.agree_on_replica(extended("SELECT * FROM wide", binary=binary))
            for id in b"0", b"1", b"2", b"9":
                clients.agree_on_replica(
                    bind(id, name="kept", binary=binary) + wire.execute() + SYNC)
                clients.agree_on_replica(
                    extended("SELECT * FROM wide WHERE id = $1", id, binary=binary, limit=1))
        for odd in b"1.0", b" 1", b"1x", b"", b"99999999999":
            route = clients.send(extended("SELECT * FROM wide WHERE id = $1", odd))
            assert not route.startswith("r1") or odd.isdigit()


def test_a_large_result_is_the_primarys(mixed):
    pair, cluster = mixed
    essay = "blob sub_type text" if pair.primary is Firebird else "text"
    run(cluster, f"CREATE TABLE essay (id integer PRIMARY KEY, body {essay})")
    with connect(cluster.url) as db, db.transaction():
        for id in range(50):
            db.execute("INSERT INTO essay VALUES (%s, %s)", [id, "x" * 30_000])
    request = wire.query("SELECT * FROM essay")
    with SideBySide(cluster) as clients:
        clients.agree_on_replica(wire.query("SELECT id FROM essay"))
        route = [clients.send(request) for _ in range(2)][-1]
        assert ("r1:" if pair.primary is PostgreSQL else "search for a NUL") in route
        clients.agree_on_replica(wire.query("SELECT body FROM essay WHERE id = 49"))


def test_lookups_are_fresh_under_a_paused_replica(mixed):
    _, cluster = mixed
    lookup = "SELECT n FROM item WHERE id = %s"
    with connect(cluster.url) as db:
        with cluster.paused():
            assert read_on("r1", db, lookup, 2) == [(0,)]
            db.execute("UPDATE item SET n = 1 WHERE id = 2")
            found, route = read(db, lookup, 2)
            assert found == [(1,)] and "no replica has TSID" in route
            assert read_on("r1", db, lookup, 3) == [(0,)]
            # Only the replica can give the old value.
            db.execute("SET hihooi.consistency = weak")
            assert read_on("r1", db, lookup, 2) == [(0,)]
            db.execute("RESET hihooi.consistency")
        assert read_on("r1", db, lookup, 2) == [(1,)]


def test_a_replica_by_name_speaks_its_own_sql_and_only_reads(mixed):
    pair, cluster = mixed
    cluster.settle()
    with connect(cluster.url) as db:
        failure(db, pair.own_sql)
        db.execute("SET hihooi.route = r1")
        assert db.execute(pair.own_sql).fetchall() == [(3,)] and last_route(db).startswith("r1:")
        for prepare in False, True, True:
            assert db.execute("SELECT count(*) FROM item WHERE id > %s", [1],
                              prepare=prepare).fetchall() == [(2,)]
        for write in "DELETE FROM item", "SELECT 1 FROM item; DELETE FROM item", "DROP TABLE item":
            assert failure(db, write).sqlstate == "25006"
        for escape in pair.escapes:
            assert failure(db, escape).sqlstate in ("42501", "25006"), escape
        db.execute("RESET hihooi.route")
        assert db.execute("SELECT count(*) FROM item").fetchall() == [(3,)]


def test_a_replica_by_name_is_never_stale(mixed):
    _, cluster = mixed
    total = "SELECT max(n) FROM item WHERE id = 1"
    with connect(cluster.url) as writer, connect(cluster.url, options="-c hihooi.route=r1") as db:
        for n in range(1, 6):
            writer.execute("UPDATE item SET n = %s WHERE id = 1", [n])
            assert wait_for("an answer", lambda: db.execute(total).fetchall()) == [(n,)]
        with cluster.paused():
            writer.execute("UPDATE item SET n = 0 WHERE id = 1")
            error = failure(db, total)
            assert error.sqlstate == "40001" and "lacks TSID" in str(error)
            db.execute("SET hihooi.consistency = weak")
            assert db.execute(total).fetchall() == [(5,)]


def test_rights_are_the_primarys(mixed):
    pair, cluster = mixed
    if pair.primary is SQLite:
        with connect(url(cluster.front.port, user="ann"), options="-c hihooi.route=r1") as ann:
            assert wait_for("an answer", lambda: ann.execute(pair.own_sql).fetchall()) == [(3,)]
        return
    lookup = "SELECT n FROM item WHERE id = 3"
    run(cluster, *filter(None, [pair.new_user]), "GRANT SELECT ON wide TO ann")
    with connect(cluster.url) as owner, connect(url(cluster.front.port, user="ann")) as ann:
        assert read_on("r1", owner, lookup) == [(0,)]
        assert [failure(ann, lookup).sqlstate for _ in range(2)] == ["42501"] * 2
        run(cluster, "GRANT SELECT ON item TO ann")
        assert read_on("r1", ann, lookup) == [(0,)]
        run(cluster, "REVOKE SELECT ON item FROM ann")
        assert read_on("r1", owner, lookup) == [(0,)]
        assert [failure(ann, lookup).sqlstate for _ in range(2)] == ["42501"] * 2
        ann.execute("SET hihooi.route = r1")
        error = failure(ann, lookup)
        assert error.sqlstate == "42501" and 'replica "r1"' in str(error)
