"""What PostgreSQL's clients get from Firebird, and what they cannot reach."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from asking import sqlstate
from firebird_rig import new_file
from jdbc import run_java
from rig import Cluster, connect, pg_tool, wait_for

SCHEMA = """
CREATE TABLE acct (id INTEGER PRIMARY KEY, bal NUMERIC(10, 2) NOT NULL, name VARCHAR(3),
                   since TIMESTAMP);
COMMIT;
INSERT INTO acct (id, bal) VALUES (1, 0); INSERT INTO acct (id, bal) VALUES (2, 0)"""
ENDLESS = "rdb$types a, rdb$types b, rdb$types c, rdb$types d"


@pytest.fixture(scope="module")
def shared(module_rig) -> Cluster:
    return module_rig.configure(new_file(module_rig, SCHEMA), [new_file(module_rig)]).start()


@pytest.fixture
def db(shared):
    with connect(shared.url) as connection:
        yield connection


def test_psql_shows_tags_and_values(shared):
    statements = ["CREATE UNIQUE INDEX i ON acct (name)", "DROP INDEX i",
                  "UPDATE OR INSERT INTO acct (id, bal) VALUES (3, 1.5)",
                  "UPDATE acct SET bal = 1 WHERE id = 9 RETURNING id",
                  "SELECT bal, q'{it's; $1}', TRUE FROM acct WHERE id = 3",
                  "DELETE FROM acct WHERE id = 3 RETURNING id",
                  "CREATE SEQUENCE s", "SET GENERATOR s TO 4",
                  "EXECUTE BLOCK RETURNS (n INT) AS BEGIN n = NEXT VALUE FOR s; SUSPEND; END"]
    output = pg_tool("psql", shared.url, "-XAt", *(f"-c{text}" for text in statements))
    assert output.splitlines() == [
        "CREATE INDEX", "DROP INDEX", "INSERT 0 1", "UPDATE 0", "1.50|it's; $1|t", "3", "DELETE 1",
        "CREATE SEQUENCE", "SET", "5"]


def test_sql_keeps_psql_whole_and_takes_set_term(shared, tmp_path):
    (tmp_path / "script.sql").write_text("""
        CREATE FUNCTION whole RETURNS INT AS DECLARE n INT = 0;
        BEGIN WHILE (n < 2) DO BEGIN n = n + 1; END RETURN n; END;
        SET TERM ^ ;
        CREATE FUNCTION marked RETURNS INT AS BEGIN RETURN whole(); END^
        SET TERM ; ^
        SELECT marked() AS n FROM rdb$database;""")
    assert shared.cli("sql", "--format", "csv", "-f", tmp_path / "script.sql").stdout == "n\n2\n"


def test_jdbc_with_its_defaults(shared):
    assert run_java("FirebirdClient", shared) == ["12345678.90 abc 2024-02-29 01:02:03.25"] * 8


def test_errors_have_postgresql_s_codes(db):
    expected = {"INSERT INTO acct (id, bal) VALUES (1, 0)": "23505",
                "INSERT INTO acct (id) VALUES (7)": "23502",
                "UPDATE acct SET name = 'long'": "22001",
                "SELECT 1 / 0 FROM acct": "22012",
                "SELECT CAST('x' AS INTEGER) FROM acct": "22P02",
                "SELECT * FROM nothing": "42P01",
                "SELECT nothing FROM acct": "42703",
                "SELECT nothing(1) FROM acct": "42883",
                "SELECT FROM": "42601",
                "SELECT q'!a!!' FROM acct": "42601",
                "CREATE TABLE acct (n INTEGER)": "42P07",
                "BEGIN READ ONLY; DELETE FROM acct": "25006"}
    assert {statement: sqlstate(db, statement) for statement in expected} == expected


def test_no_statement_reaches_another_file_or_hihooi_s_objects(db, tmp_path):
    file = tmp_path / "other"
    for statement in [
            f"CREATE DATABASE '{file}'", f"create /**/ schema '{file}'", "DROP DATABASE",
            f"ALTER DATABASE ADD FILE '{file}'", f"ALTER DATABASE ADD DIFFERENCE FILE '{file}'",
            f"CREATE SHADOW 1 '{file}'", f"CREATE TABLE e EXTERNAL FILE '{file}' (c CHAR(1))",
            f"RECREATE TABLE e EXTERNAL '{file}' (c CHAR(1))",
            f"DECLARE EXTERNAL FUNCTION f RETURNS INT ENTRY_POINT 'f' MODULE_NAME '{file}'",
            f"DECLARE FILTER f INPUT_TYPE 1 OUTPUT_TYPE -1 ENTRY_POINT 'f' MODULE_NAME '{file}'",
            f"CREATE FUNCTION f RETURNS INT EXTERNAL NAME '{file}!f' ENGINE udr",
            f"EXECUTE BLOCK AS BEGIN EXECUTE STATEMENT 'CREATE SHADOW 1 ''{file}'''; END",
            "EXECUTE BLOCK AS DECLARE s CHAR(1) = q'(')'; BEGIN EXECUTE --\nSTATEMENT s; END",
            "CREATE USER ann PASSWORD 'x'", "ALTER CURRENT USER SET PASSWORD 'x'",
            "GRANT CREATE DATABASE TO USER ann", "SELECT * FROM sec$users",
            "REVOKE ALL ON ALL FROM PUBLIC",
            "DELETE FROM hihooi$log", 'DROP TRIGGER "HIHOOI$ON_COMMIT"']:
        assert sqlstate(db, statement) == "42501", statement
    assert not list(tmp_path.iterdir())


def test_rows_stream_and_a_statement_can_be_stopped(db):
    stream = db.cursor().stream(f"SELECT a.rdb$type_name FROM {ENDLESS}")
    assert len([row for _, row in zip(range(1000), stream)]) == 1000
    db.cancel()
    with pytest.raises(psycopg.errors.QueryCanceled):
        list(stream)
    db.execute("SET statement_timeout = 100")
    assert sqlstate(db, f"SELECT count(*) FROM {ENDLESS}") == "57014"
    assert db.execute("SELECT bal FROM acct WHERE id = 2").fetchall() == [(0,)]


def test_isolation_and_waiting_for_locks(shared, db):
    pay = "UPDATE acct SET bal = bal + 1 WHERE id = 1"
    with connect(shared.url) as other, ThreadPoolExecutor(1) as pool:
        other.execute(f"BEGIN; {pay}")
        db.execute("SET lock_timeout = 1")
        assert sqlstate(db, pay) == "40001"
        db.execute("SET lock_timeout = '1s'")
        assert sqlstate(db, pay) == "55P03"
        db.execute("RESET lock_timeout")
        waiting = pool.submit(db.execute, pay)
        wait_for("the second payment to wait", lambda: other.execute(
            "EXECUTE BLOCK RETURNS (n INT) AS BEGIN IN AUTONOMOUS TRANSACTION DO "
            "SELECT count(*) FROM mon$statements WHERE mon$state = 1 "
            "AND mon$sql_text STARTING 'UPDATE acct' INTO n; SUSPEND; END").fetchone()[0])
        other.execute("COMMIT")
        assert waiting.result().rowcount == 1

        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        assert db.execute("SELECT bal FROM acct WHERE id = 1").fetchall() == [(2,)]
        other.execute(pay)
        assert db.execute("SELECT bal FROM acct WHERE id = 1").fetchall() == [(2,)]
        assert sqlstate(db, pay) == "40001"


def test_a_deadlock_fails_one_side(shared):
    def cross(connection: psycopg.Connection, account: int) -> str:
        try:
            connection.execute("UPDATE acct SET name = NULL WHERE id = %s", [account])
            return "done"
        except psycopg.Error as error:
            return error.sqlstate

    with connect(shared.url) as one, connect(shared.url) as two, ThreadPoolExecutor(2) as pool:
        for connection, account in (one, 1), (two, 2):
            connection.execute("BEGIN")
            cross(connection, account)
        assert sorted(pool.map(cross, [one, two], [2, 1])) == ["40P01", "done"]


def test_a_context_variable_stays_with_its_client(shared, db):
    ask = "SELECT RDB$GET_CONTEXT('USER_SESSION', 'mine') FROM rdb$database"
    db.execute("SELECT RDB$SET_CONTEXT('USER_SESSION', 'mine', 'x') FROM rdb$database")
    assert db.execute(ask).fetchall() == [("x",)]
    db.execute("DISCARD ALL")
    assert db.execute(ask).fetchall() == [(None,)]
