"""Reads on a replica of another engine: lookups that give the primary's bytes, and by name."""

import random
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import psycopg
import pytest

import nodes
import wire
from kits import Kit
from kits.firebird import Firebird
from kits.mariadb import MariaDB
from kits.postgresql import PostgreSQL
from kits.sqlite import SQLite
from rig import PASSWORD, Cluster, connect, url, wait_for
from wire import SYNC, Wire

BRIEF_WAIT = '[routing]\nrsi_pc_wait = "1s"\n'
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


def run(cluster: Cluster, *statements: str) -> None:
    with connect(cluster.url) as db:
        for statement in statements:
            db.execute(statement)
    cluster.settle()


def last_route(db: psycopg.Connection) -> str:
    return db.execute("SHOW hihooi.last_route").fetchone()[0]


def read(db: psycopg.Connection, statement: str, *parameters: object) -> tuple[list, str]:
    """The rows and the route of a run that is not the first."""
    for _ in range(2):
        found = db.execute(statement, parameters or None).fetchall()
        route = last_route(db)
    return found, route


def read_on(name: str, db: psycopg.Connection, statement: str, *parameters: object) -> list:
    def there() -> tuple | None:
        answer = read(db, statement, *parameters)
        return answer if answer[1].startswith(name + ":") else None

    return wait_for(f"{statement} to reach {name}", there, 20)[0]


def failure(db: psycopg.Connection, statement: str) -> psycopg.Error:
    with pytest.raises(psycopg.Error) as caught:
        db.execute(statement)
    return caught.value


class Twins:
    """Two clients that send the same bytes. One keeps to the primary."""

    def __init__(self, cluster: Cluster) -> None:
        self.pinned = Wire(cluster.url + "&options=-c%20hihooi.route%3Dprimary")
        self.free = Wire(cluster.url)

    def __enter__(self) -> "Twins":
        return self

    def __exit__(self, *_: object) -> None:
        self.pinned.__exit__()
        self.free.__exit__()

    def send(self, request: bytes) -> str:
        """Check that the replies agree but for the order of rows, and give the route."""
        expected, found = self.pinned.exchange(request), self.free.exchange(request)
        assert [kind for kind, _ in found] == [kind for kind, _ in expected]
        assert sorted(found) == sorted(expected)
        return dict(self.free.exchange(wire.query("SHOW hihooi.last_route")))["D"][6:].decode()

    def agree_on_replica(self, request: bytes) -> None:
        wait_for("a read on r1", lambda: self.send(request).startswith("r1:"), 20)


def bind(*values: bytes, name: str = "", binary: bool = False) -> bytes:
    """With parameters as text, and results as asked."""
    return wire.message("B", wire.bind(*values, name=name)[5:-2] + struct.pack("!h", binary))


def extended(statement: str, *values: bytes, binary: bool = False, limit: int = 0) -> bytes:
    return (wire.parse(statement) + bind(*values, binary=binary) + wire.message("D", b"P\0")
            + wire.execute(limit=limit) + SYNC)


ITEMS = ["CREATE TABLE item (id integer PRIMARY KEY, n integer, secret integer)",
         *(f"INSERT INTO item VALUES ({id}, 0, 7)" for id in range(1, 4))]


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
    with Twins(cluster) as twins:
        twins.agree_on_replica(wire.query("SELECT * FROM wide"))
        twins.agree_on_replica(wire.query('SELECT w.c1 AS "One", c0 FROM wide w WHERE w.id = 1;'))
        twins.agree_on_replica(wire.query("SELECT c0 FROM wide WHERE id = -5"))
        twins.send(wire.parse("SELECT * FROM wide WHERE id = $1", "kept") + SYNC)
        for binary in False, True:
            twins.agree_on_replica(extended("SELECT * FROM wide", binary=binary))
            for id in b"0", b"1", b"2", b"9":
                twins.agree_on_replica(bind(id, name="kept", binary=binary) + wire.execute() + SYNC)
                twins.agree_on_replica(
                    extended("SELECT * FROM wide WHERE id = $1", id, binary=binary, limit=1))
        for odd in b"1.0", b" 1", b"1x", b"", b"99999999999":
            route = twins.send(extended("SELECT * FROM wide WHERE id = $1", odd))
            assert not route.startswith("r1") or odd.isdigit()


def test_a_large_result_is_the_primarys(mixed):
    pair, cluster = mixed
    essay = "blob sub_type text" if pair.primary is Firebird else "text"
    run(cluster, f"CREATE TABLE essay (id integer PRIMARY KEY, body {essay})")
    with connect(cluster.url) as db, db.transaction():
        for id in range(50):
            db.execute("INSERT INTO essay VALUES (%s, %s)", [id, "x" * 30_000])
    request = wire.query("SELECT * FROM essay")
    with Twins(cluster) as twins:
        twins.agree_on_replica(wire.query("SELECT id FROM essay"))
        route = [twins.send(request) for _ in range(2)][-1]
        assert ("r1:" if pair.primary is PostgreSQL else "search for a NUL") in route
        twins.agree_on_replica(wire.query("SELECT body FROM essay WHERE id = 49"))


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


@pytest.fixture(scope="module")
def edge(module_rig) -> Cluster:
    """PostgreSQL, with a SQLite file as r1."""
    cluster = module_rig.configure(module_rig.postgres(), [SQLite(module_rig).database()]).start()
    run(cluster, *ITEMS, f"""
        CREATE ROLE ann LOGIN PASSWORD '{PASSWORD}';
        CREATE VIEW seen AS SELECT * FROM item;
        CREATE TABLE guarded AS SELECT 1 AS id;
        ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
        CREATE TABLE parent (id int PRIMARY KEY);
        CREATE TABLE heir () INHERITS (parent);
        INSERT INTO heir VALUES (1);
        CREATE TABLE place (id int PRIMARY KEY, at point);
        CREATE TABLE late (id int PRIMARY KEY, day date);
        CREATE TABLE padded (code char(3) PRIMARY KEY);
        INSERT INTO padded VALUES ('a');
        CREATE TABLE tag (kind text, id uuid, n int, PRIMARY KEY (kind, id));
        INSERT INTO tag VALUES ('é ', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 1);
        CREATE TABLE shown (day date, at timestamptz, x float8, raw bytea);
        INSERT INTO shown VALUES ('2024-02-29', '2024-02-29 12:00Z', 0.1::float8 + 0.2, 'a');
        CREATE TABLE measure (x float8, y float4, z numeric)""")
    return cluster


@pytest.mark.parametrize("statement, reason", [
    ("SELECT count(*) FROM item", "neither a lookup"),
    ("SELECT n FROM item ORDER BY id", "neither a lookup"),
    ("SELECT n FROM item WHERE id = 1.0", "neither a lookup"),
    ("SELECT id FROM item WHERE n = 0", "does not look for the key"),
    ("SELECT * FROM seen", "not a plain table"),
    ("SELECT * FROM guarded", "row security"),
    ("SELECT * FROM parent", "heirs"),
    ("SELECT * FROM padded WHERE code = 'a  '", "does not compare by its bytes"),
    ("SELECT id FROM place", "table place is not held")])
def test_other_reads_stay_on_the_primary_and_say_why(edge, statement, reason):
    explained = edge.json("explain", statement)
    assert explained["runs_on"] == "primary" and reason in explained["reason"]
    with connect(edge.url) as db:
        route = read(db, statement)[1]
    assert route.startswith("primary:") and reason in route


def test_text_and_uuid_keys(edge):
    lookup = "SELECT n FROM tag WHERE id = $2 AND kind = $1"
    id = b"A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"
    with Twins(edge) as twins:
        for kind in "é ", "e", "":
            twins.agree_on_replica(extended(lookup, kind.encode(), id))
        for kind, odd in (b"\xff", id), (b"a\0", id), (b"a", id.replace(b"A0", b"A-0")):
            assert not twins.send(extended(lookup, kind, odd)).startswith("r1")


@pytest.mark.parametrize("setting, column", [
    ("DateStyle = German", "day"), ("TimeZone = 'Asia/Tokyo'", "at"),
    ("extra_float_digits = 0", "x"), ("bytea_output = escape", "raw")])
def test_a_setting_that_changes_text_keeps_only_text_on_the_primary(edge, setting, column):
    statement = f"SELECT {column} FROM shown"
    with Twins(edge) as twins:
        twins.agree_on_replica(wire.query(statement))
        twins.send(wire.query(f"SET {setting}"))
        twins.agree_on_replica(extended(statement, binary=True))
        assert setting.split()[0] in twins.send(wire.query(statement))


def test_random_numbers_print_as_on_the_primary(edge):
    chance = random.Random(7)
    numbers = [f"{chance.choice('+-')}{chance.randrange(1, 10 ** chance.randrange(1, 18))}"
               f"e{chance.randrange(-40, 21)}" for _ in range(4000)]
    with connect(edge.url) as db:
        db.execute("INSERT INTO measure SELECT n::float8, n::float4, n::numeric "
                   "FROM unnest(%s::text[]) AS n", [numbers + ["Infinity", "-Infinity"]])
        db.execute("INSERT INTO measure (z) VALUES ('NaN')")
    with Twins(edge) as twins:
        for binary in False, True:
            twins.agree_on_replica(extended("SELECT * FROM measure", binary=binary))


def test_a_table_that_a_value_takes_away_is_read_on_the_primary(edge):
    lookup = "SELECT id FROM late WHERE id = 1"
    with connect(edge.url) as db:
        assert read_on("r1", db, lookup) == []
        run(edge, "INSERT INTO late VALUES (1, 'infinity')")
        found, route = read(db, lookup)
        assert found == [(1,)] and "table late is not held" in route
        db.execute("SET hihooi.route = r1")
        assert "does not hold the table late" in str(failure(db, lookup))


def test_transactions(edge):
    lookup = "SELECT secret FROM item WHERE id = 1"
    with connect(edge.url) as db:
        with db.transaction(force_rollback=True):
            assert read_on("r1", db, lookup) == [(7,)]
            db.execute("UPDATE item SET secret = 8 WHERE id = 1")
            assert read(db, lookup)[0] == [(8,)]
            db.execute("SET LOCAL hihooi.route = r1")
            assert "has written" in str(failure(db, lookup))
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert "one snapshot" in (db.execute(lookup) and last_route(db))
        db.execute("COMMIT")
        with db.transaction():
            db.execute("SET LOCAL hihooi.route = r1")
            assert db.execute("SELECT typeof(1)").fetchall() == [("integer",)]
        assert db.execute("SELECT pg_typeof(1)::text").fetchall() == [("integer",)]


def test_a_batch_by_name_may_come_in_parts(edge):
    def kinds(replies: list[tuple[str, bytes]]) -> str:
        return "".join(kind for kind, _ in replies)

    with Wire(edge.url + "&options=-c%20hihooi.route%3Dr1") as client:
        described = wire.message("D", b"Skept\0") + wire.FLUSH
        assert kinds(client.exchange(wire.parse("SELECT typeof($1)", "kept") + described,
                                     "T")) == "1tT"
        assert kinds(client.exchange(wire.call("kept", b"1") + SYNC)) == "2DCZ"
        assert kinds(client.exchange(wire.parse("SELECT absent") + wire.FLUSH, "E")) == "E"
        assert kinds(client.exchange(wire.call("kept", b"1") + SYNC)) == "Z"
        client.exchange(wire.query("BEGIN"))
        cursor = wire.bind(b"1", name="kept", portal="p") + wire.execute("p", 1) + SYNC
        replies = dict(client.exchange(cursor))
        assert (wire.sqlstate(replies["E"]), replies["Z"]) == ("0A000", b"E")


def test_rights_on_columns_and_of_a_role_that_is_set(edge):
    run(edge, "GRANT SELECT (id, n) ON item TO ann")
    with connect(edge.url) as db:
        assert read_on("r1", db, "SELECT secret FROM item WHERE id = 1") == [(7,)]
        db.execute("SET ROLE ann")
        assert read_on("r1", db, "SELECT n FROM item WHERE id = 1") == [(0,)]
        assert failure(db, "SELECT secret FROM item WHERE id = 1").sqlstate == "42501"
        db.execute("SET hihooi.route = r1")
        assert failure(db, "SELECT 1").sqlstate == "42501"


def test_the_right_to_name_it_follows_the_primary(edge):
    run(edge, f"CREATE ROLE bob LOGIN BYPASSRLS PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data")
    with connect(url(edge.front.port, user="bob"), options="-c hihooi.route=r1") as bob:
        assert bob.execute("SELECT count(*) FROM item").fetchall() == [(3,)]
        run(edge, "REVOKE pg_read_all_data FROM bob")
        assert failure(bob, "SELECT count(*) FROM item").sqlstate == "42501"


def test_replicas_of_both_kinds_by_name_and_by_turns(rig):
    cluster = rig.configure(rig.postgres(), [SQLite(rig).database(), rig.postgres()],
                            extra=BRIEF_WAIT).start()
    run(cluster, *ITEMS)
    total = "SELECT sum(n) FROM item"
    with connect(cluster.url) as db, connect(cluster.url, options="-c hihooi.route=r2") as named:
        def routes(statement: str) -> set[str]:
            return {db.execute(statement) and last_route(db).split(":")[0] for _ in range(6)}

        assert routes("SELECT n FROM item WHERE id = 1") == {"primary", "r1", "r2"}
        assert routes(total) == {"r2"}
        error = failure(db, "SET hihooi.route = r3")
        assert error.sqlstate == "22023" and "auto, primary, r1, r2" in error.diag.message_hint

        assert read_on("r2", named, total) == [(0,)]
        assert failure(named, "UPDATE item SET n = 9").sqlstate == "25006"
        assert failure(named, "SELECT 1 / n FROM item").sqlstate == "22012"
        cluster.cli("replica", "pause", "r2")
        db.execute("UPDATE item SET n = 1")
        assert failure(named, total).sqlstate == "40001"
        cluster.cli("replica", "resume", "r2")
        assert read_on("r2", named, total) == [(3,)]
        cluster.cli("replica", "remove", "r2")
        wait_for("the name to lapse", lambda: failure(named, total).sqlstate == "22023")


def test_a_client_ends_when_the_primary_becomes_another_engine(rig):
    cluster = rig.configure(SQLite(rig).database(), [rig.postgres()]).start()
    run(cluster, *ITEMS)
    with connect(cluster.url) as db:
        assert read_on("r1", db, "SELECT n FROM item WHERE id = 1") == [(0,)]
        cluster.cli("promote", "r1", "--accept-loss")
        error = failure(db, "SELECT n FROM item WHERE id = 1")
        assert db.closed and "the primary is now of another engine" in str(error)
    cluster.settle()
    with connect(cluster.url) as db:
        assert db.execute("SELECT pg_typeof(n)::text FROM item").fetchone() == ("bigint",)


def test_a_file_on_another_node(rig):
    file = SQLite(rig).database()
    hub = nodes.configure(
        rig, {"hub": "session,tm,archiver,controller", "edge": "extractor"}, replicas=[],
        extra=f'[[replica]]\nname = "r1"\nurl = "{file.url}"\nnode = "edge"\n').start()["hub"]
    run(hub, *ITEMS)
    with connect(hub.url) as db:
        assert read_on("r1", db, "SELECT secret FROM item WHERE id = %s", 1) == [(7,)]
        assert hub.json("explain", "SELECT n FROM item WHERE id = 1")["runs_on"] == "r1"
        db.execute("SET hihooi.route = r1")
        assert db.execute("SELECT typeof(n) FROM item WHERE id = 1").fetchall() == [("integer",)]
