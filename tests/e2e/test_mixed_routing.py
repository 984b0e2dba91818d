"""Which reads go to a replica of another engine, and why the others do not."""

import random

import pytest

import nodes
import wire
from asking import failure, last_route, run
from kits.sqlite import SQLite
from mixed_reads import BRIEF_WAIT, ITEMS, SideBySide, extended, read, read_on
from rig import PASSWORD, Cluster, connect, url, wait_for
from wire import SYNC, Wire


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
    with SideBySide(edge) as clients:
        for kind in "é ", "e", "":
            clients.agree_on_replica(extended(lookup, kind.encode(), id))
        for kind, odd in (b"\xff", id), (b"a\0", id), (b"a", id.replace(b"A0", b"A-0")):
            assert not clients.send(extended(lookup, kind, odd)).startswith("r1")


@pytest.mark.parametrize("setting, column", [
    ("DateStyle = German", "day"), ("TimeZone = 'Asia/Tokyo'", "at"),
    ("extra_float_digits = 0", "x"), ("bytea_output = escape", "raw")])
def test_a_setting_that_changes_text_keeps_only_text_on_the_primary(edge, setting, column):
    statement = f"SELECT {column} FROM shown"
    with SideBySide(edge) as clients:
        clients.agree_on_replica(wire.query(statement))
        clients.send(wire.query(f"SET {setting}"))
        clients.agree_on_replica(extended(statement, binary=True))
        assert setting.split()[0] in clients.send(wire.query(statement))


def test_random_numbers_print_as_on_the_primary(edge):
    chance = random.Random(7)
    numbers = [f"{chance.choice('+-')}{chance.randrange(1, 10 ** chance.randrange(1, 18))}"
               f"e{chance.randrange(-40, 21)}" for _ in range(4000)]
    with connect(edge.url) as db:
        db.execute("INSERT INTO measure SELECT n::float8, n::float4, n::numeric "
                   "FROM unnest(%s::text[]) AS n", [numbers + ["Infinity", "-Infinity"]])
        db.execute("INSERT INTO measure (z) VALUES ('NaN')")
    with SideBySide(edge) as clients:
        for binary in False, True:
            clients.agree_on_replica(extended("SELECT * FROM measure", binary=binary))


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
