"""PostgreSQL's clients before SQLite: types, errors, hidden writes, and other files."""

import struct

import psycopg
import pytest

from asking import read, sqlstate
from jdbc import run_java
from rig import connect, pg_tool
from wire import SYNC, Wire, bind, execute, message, parse
from wire import sqlstate as sqlstate_in


@pytest.fixture
def db(sqlite_cluster):
    with connect(sqlite_cluster.url) as connection:
        yield connection


def test_psql_shows_tags_and_values(sqlite_cluster):
    statements = ["CREATE TABLE p (id INTEGER PRIMARY KEY, s)", "INSERT INTO p (s) VALUES (1), (2)",
                  "REPLACE INTO p VALUES (1, x'00')", "UPDATE p SET s = 'a' WHERE id = 2",
                  "SELECT [s] FROM p WHERE id = 1", "DELETE FROM p", "DROP TABLE p"]
    output = pg_tool("psql", sqlite_cluster.url, "-XAt", *(f"-c{text}" for text in statements))
    assert output.splitlines() == ["CREATE TABLE", "INSERT 0 2", "INSERT 0 1", "UPDATE 1", "\\x00",
                                   "DELETE 2", "DROP TABLE"]


@pytest.mark.parametrize("marker, binary", [("%t", False), ("%b", True)])
def test_psycopg_s_values_keep_their_types(db, marker, binary):
    values = (-2**63, 0.1 + 0.2, "it's \\ 🦆 $1", b"\0\xff", True, None)
    db.execute("CREATE TABLE typed (i INTEGER, r REAL, s TEXT, b BLOB, t BOOLEAN, n INTEGER)")
    db.execute(f"INSERT INTO typed VALUES ({', '.join([marker] * len(values))})", values)
    found = db.execute("SELECT * FROM typed", binary=binary).fetchone()
    db.execute("DROP TABLE typed")
    assert repr(found) == repr(values)


def test_jdbc_with_its_defaults(sqlite_cluster):
    assert run_java("SqliteClient", sqlite_cluster) == [f"0.1 -1 {key}" for key in range(2, 10)]


def test_a_statement_keeps_the_types_that_its_client_was_last_shown(sqlite_cluster, db):
    db.execute("CREATE TABLE loose (v); INSERT INTO loose VALUES (7)")
    sqlite_cluster.settle()
    portal = bind(name="q", binary=True)
    with Wire(sqlite_cluster.url) as client:
        def answer(sent: bytes) -> bytes | str:
            replies = dict(client.exchange(sent + execute() + SYNC))
            return sqlstate_in(replies["E"]) if "E" in replies else replies["D"][6:]

        described = portal + message("D", b"P\0")
        assert answer(parse("SELECT v FROM loose", "q") + described) == struct.pack("!q", 7)
        assert answer(portal) == struct.pack("!q", 7)
        assert client.login.execute("SHOW hihooi.last_route").fetchone()[0].startswith("r")
        db.execute("UPDATE loose SET v = 0.5")
        assert answer(portal) == "42804"
        assert answer(described) == answer(portal) == struct.pack("!d", 0.5)
        client.exchange(message("D", b"Sq\0") + SYNC)
        assert answer(portal) == b"0.5"


def test_errors_have_postgresql_s_codes(db):
    db.execute("CREATE TABLE e (id INTEGER PRIMARY KEY, n NOT NULL CHECK (n > 0), up REFERENCES e);"
               "INSERT INTO e VALUES (1, 1, NULL)")
    expected = {"INSERT INTO e VALUES (1, 1, NULL)": "23505",
                "INSERT INTO e VALUES (2, NULL, NULL)": "23502",
                "INSERT INTO e VALUES (2, 0, NULL)": "23514",
                "INSERT INTO e VALUES (2, 1, 9)": "23503",
                "SELECT * FROM nowhere": "42P01",
                "SELECT nowhere FROM e": "42703",
                "SELECT FROM": "42601",
                "CREATE TABLE e (n)": "42P07",
                "BEGIN READ ONLY; DELETE FROM e": "25006"}
    assert {statement: sqlstate(db, statement) for statement in expected} == expected


def test_no_statement_reaches_another_file(db, tmp_path):
    file = tmp_path / "other"
    for statement in [
            f"ATTACH '{file}' AS other", f"attach/**/database '{file}' || '' AS other",
            f"VACUUM INTO '{file}'", f"VACUUM main --\nINTO '{file}'",
            f"SELECT load_extension('{file}')", f"SELECT \"LOAD_EXTENSION\"('{file}', 'f')",
            f"PRAGMA temp_store_directory = '{tmp_path}'"]:
        assert sqlstate(db, statement) == "42501", statement
    for statement in "VACUUM INTO %s", "ATTACH %s AS other":
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(statement, [str(file)])
    assert not list(tmp_path.iterdir())


def test_rows_stream_and_a_statement_can_be_stopped(db):
    endless = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT {} FROM c"
    stream = db.cursor().stream(endless.format("n, zeroblob(1000)"))
    assert [row[0] for _, row in zip(range(2000), stream)] == list(range(1, 2001))
    db.cancel()
    with pytest.raises(psycopg.errors.QueryCanceled):
        list(stream)
    db.execute("SET statement_timeout = 100")
    assert sqlstate(db, endless.format("count(*)")) == "57014"


def test_triggers_cascades_and_generated_keys_are_fresh_and_act_once(sqlite_cluster, db):
    db.execute("""
        CREATE TABLE shop (id INTEGER PRIMARY KEY);
        CREATE TABLE item (shop REFERENCES shop ON DELETE CASCADE);
        CREATE TABLE audit (id INTEGER PRIMARY KEY, luck);
        CREATE TRIGGER gone AFTER DELETE ON item
          BEGIN INSERT INTO audit VALUES (NULL, random()); END;
        INSERT INTO shop VALUES (1); INSERT INTO item VALUES (1), (1)""")
    audited = "SELECT group_concat(id || ' ' || luck) FROM audit"
    with sqlite_cluster.paused():
        db.execute("DELETE FROM shop WHERE id = 1")
        assert read(db, "SELECT count(*) FROM item") == (0, "primary")
        written, place = read(db, audited)
        assert (written.count(","), place) == (1, "primary")
    sqlite_cluster.settle()
    assert read(db, audited) in [(written, "r1"), (written, "r2")]
    assert sqlite_cluster.json("verify")["ok"]
