"""PostgreSQL's clients before MariaDB: types, errors, transactions and logins."""

import datetime as dt
import os
import struct
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psycopg
import pytest
from psycopg import errors

from jdbc import run_java
from kits.mariadb import MariaDB
from rig import PASSWORD, Cluster, connect, pg_tool, rows, url, wait_for
from wire import SYNC, Wire, bind, execute, message, parse, text

TYPED = {
    "tinyint": -128,
    "int unsigned": 2**32 - 1,
    "bigint": -2**63,
    "bigint unsigned": Decimal(2**64 - 1),
    "int(5) zerofill": 42,
    "decimal(65,30)": Decimal("-" + "1234567" * 5 + "." + "0" * 29 + "1"),
    "float": 0.5,
    "double": 0.1 + 0.2,
    "varchar(20)": "it's \\ 🦆 $1",
    "blob": b"\0\\'\xff",
    "date": dt.date(2024, 2, 29),
    "time(6)": dt.time(23, 59, 58, 1),
    "datetime(6)": dt.datetime(1900, 1, 1, 0, 0, 0, 999999),
    "timestamp(3) NULL": dt.datetime(2024, 1, 1, tzinfo=dt.timezone(dt.timedelta(hours=5.5))),
    "uuid": uuid.UUID("00112233-4455-1677-8899-aabbccddee00"),
}


@pytest.fixture(scope="module")
def cluster(module_rig) -> Cluster:
    cluster = MariaDB(module_rig).cluster(1)
    rows(cluster.url, """
        CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL CHECK (n >= 0),
                        up int REFERENCES t (id));
        INSERT INTO t VALUES (1, 0, NULL), (2, 0, NULL)""")
    return cluster


def was_on_replica(db: psycopg.Connection) -> bool:
    route, = db.execute("SHOW hihooi.last_route").fetchone()
    print(route)  # Shown if the test fails.
    return route.startswith("r1:")


@pytest.mark.parametrize("marker, binary", [("%t", False), ("%b", True)])
def test_values_keep_their_types(cluster, marker, binary):
    columns = ", ".join(f"c{number} {kind}" for number, kind in enumerate(TYPED))
    with connect(cluster.url) as db:
        db.execute(f"CREATE OR REPLACE TABLE typed ({columns}, j json DEFAULT '[1]')")
        db.execute(f"INSERT INTO typed VALUES ({', '.join([marker] * len(TYPED))}, DEFAULT)",
                   list(TYPED.values()))
        cluster.settle()
        found = db.execute("SELECT * FROM typed", binary=binary).fetchone()
        assert found == (*TYPED.values(), [1]) and was_on_replica(db)
        assert list(map(type, found[:-1])) == list(map(type, TYPED.values()))
        odd = "SELECT CAST('0000-00-00' AS date), CAST('-30:00:00' AS time), ~0, %s - %s"
        assert db.execute(odd, [1, -1], binary=binary).fetchone() == (
            "0000-00-00", "-30:00:00", 2**64 - 1, 2)


@pytest.mark.parametrize("statement, error", [
    ("INSERT INTO t VALUES (1, 0, NULL)", errors.UniqueViolation),
    ("INSERT INTO t VALUES (3, NULL, NULL)", errors.NotNullViolation),
    ("INSERT INTO t VALUES (3, -1, NULL)", errors.CheckViolation),
    ("INSERT INTO t VALUES (3, 0, 9)", errors.ForeignKeyViolation),
    ("INSERT INTO t VALUES (1e10, 0, NULL)", errors.NumericValueOutOfRange),
    ("SELECT * FROM nowhere", errors.UndefinedTable),
    ("SELECT nothing FROM t", errors.UndefinedColumn),
    ("SELEC 1", errors.SyntaxError),
    ("BEGIN READ ONLY; DELETE FROM t", errors.ReadOnlySqlTransaction),
    ("SET sql_log_bin = 0", errors.FeatureNotSupported),
    ("/*!40101 SET @@session.sql_mode := '' */", errors.FeatureNotSupported),
    ("SELECT last_insert_id()", errors.ObjectNotInPrerequisiteState),
    ("USE mysql", errors.FeatureNotSupported),
    ("SELECT found_rows()", errors.FeatureNotSupported),
])
def test_errors_have_postgresqls_codes(cluster, statement, error):
    with pytest.raises(error):
        rows(cluster.url, statement)


def test_no_client_reads_a_file_of_hihoois(cluster, tmp_path):
    (tmp_path / "row").write_text("7\t7\t\\N\n")
    with pytest.raises(psycopg.Error):
        rows(cluster.url, f"LOAD DATA LOCAL INFILE '{tmp_path}/row' INTO TABLE t")
    assert rows(cluster.url, "SELECT id FROM t WHERE id = 7") == []


def test_psql_runs_mariadbs_statements_and_shows_their_tags(cluster):
    statements = ["CREATE TABLE `p s` (id int AUTO_INCREMENT PRIMARY KEY, s text) # a; comment",
                  "INSERT INTO `p s` (s) VALUES ('a'), ('b')", "SELECT last_insert_id()",
                  "UPDATE `p s` SET s = 'a'", "SET @n = 1", "SELECT s FROM `p s` LIMIT 1, 1",
                  "SELECT @n", "SHOW TABLES LIKE 'p s'", "SHOW TimeZone",
                  "BEGIN NOT ATOMIC IF @n THEN SELECT 'yes'; END IF; END; DELETE FROM `p s`"]
    shown = pg_tool("psql", cluster.url, "-XAt", "-v", "ON_ERROR_STOP=1",
                    *(f"--command={statement}" for statement in statements))
    assert shown.splitlines() == ["CREATE TABLE", "INSERT 0 2", "1", "UPDATE 2", "SET", "a", "1",
                                  "p s", "UTC", "yes", "DELETE 2"]


def test_sql_keeps_a_procedure_whole(cluster):
    script = """
        CREATE PROCEDURE whole() BEGIN
          DECLARE n int DEFAULT 0; # it's no END; nor a quote
          WHILE n < 2 DO BEGIN SET n = n + 1; END; END WHILE;
          SELECT n;
        END;
        DELIMITER //
        CREATE PROCEDURE marked() BEGIN CALL whole(); END//
        DELIMITER ;
        CALL marked()"""
    assert cluster.cli("sql", "--format", "csv", input=script).stdout == "n\n2\n"


def test_a_procedure_that_refuses_a_zone_is_not_run_again(cluster):
    rows(cluster.url, """CREATE TABLE paid (at datetime);
        CREATE PROCEDURE pay(at text) BEGIN INSERT INTO paid VALUES (NULL), (at); END""")
    with connect(cluster.url) as db, pytest.raises(errors.InvalidTextRepresentation):
        db.execute("CALL pay(%s)", ["2024-01-01 00:00:00+00"])


def test_jdbc(cluster):
    run_java("MariaDbClient", cluster)


def test_a_connections_own_state_keeps_its_reads_on_the_primary(cluster):
    rows(cluster.url, """
        CREATE FUNCTION shadow() RETURNS int
          BEGIN CREATE TEMPORARY TABLE t SELECT 6 AS id; RETURN 0; END;
        CREATE FUNCTION coarsen() RETURNS int
          BEGIN SET div_precision_increment = 2; RETURN 0; END""")
    third = "SELECT id / 3 FROM t WHERE id = 1"
    for change, query, answer in [
            ("SELECT shadow()", "SELECT id FROM t", 6),
            ("SELECT coarsen()", third, Decimal("0.33")),
            ("CREATE TEMPORARY TABLE t SELECT 5 AS id", "SELECT id FROM t", 5),
            ("SET div_precision_increment = 1", third, Decimal("0.3"))]:
        cluster.settle()
        with connect(cluster.url) as db:
            db.execute("SELECT `id` FROM t")
            assert db.execute(query).fetchone() != (answer,) and was_on_replica(db)
            db.execute(change)
            assert db.execute(query).fetchall() == [(answer,)]
            db.execute("DISCARD ALL")
            assert db.execute(query).fetchone() != (answer,) and was_on_replica(db)


def test_isolation_levels_and_a_deadlock(cluster):
    count = "SELECT n FROM t WHERE id = 1"
    with connect(cluster.url) as one, connect(cluster.url) as two, ThreadPoolExecutor() as pool:
        for modes, growth in ("READ COMMITTED", 1), ("REPEATABLE READ", 0), (
                "REPEATABLE READ READ ONLY", 0):
            one.execute(f"BEGIN ISOLATION LEVEL {modes}")
            before, = one.execute(count).fetchone()
            two.execute("UPDATE t SET n = n + 1 WHERE id = 1")
            assert one.execute(count).fetchone() == (before + growth,)
            one.execute("COMMIT")
        lock = "SELECT n FROM t WHERE id = %s FOR UPDATE"
        for db, row in (one, 1), (two, 2):
            db.execute("BEGIN")
            db.execute(lock, [row])
        waits = [pool.submit(one.execute, lock, [2]), pool.submit(two.execute, lock, [1])]
        assert {type(wait.exception()) for wait in waits} == {type(None), errors.DeadlockDetected}


def test_a_cancel_request_and_timeouts_end_a_blocked_statement(cluster):
    write = "UPDATE t SET n = 99 WHERE id = 2"
    with connect(cluster.url) as holder, connect(cluster.url) as db, ThreadPoolExecutor() as pool:
        holder.execute("BEGIN; SELECT n FROM t FOR UPDATE")
        began, blocked = time.monotonic(), pool.submit(db.execute, write)
        wait_for("it to block", lambda: cluster.primary.run(
            "SELECT 1 FROM information_schema.processlist WHERE info LIKE 'UPDATE t%'"))
        db.cancel()
        assert isinstance(blocked.exception(), errors.QueryCanceled)
        for setting, error in [("statement", errors.QueryCanceled),
                               ("lock", errors.LockNotAvailable)]:
            with pytest.raises(error):
                db.execute(f"SET LOCAL {setting}_timeout = 100; {write}")
        assert time.monotonic() - began < 20
        assert db.execute("SELECT n FROM t WHERE id = 2").fetchone() == (0,)


def test_a_result_streams(cluster):
    with connect(cluster.url) as db:
        stream = db.cursor().stream("SELECT seq, repeat('x', 1000) FROM seq_1_to_1000000000")
        assert next(stream)[0] == 1
        db.cancel()
        with pytest.raises(errors.QueryCanceled):
            list(stream)
        db.execute("BEGIN")
        db.pgconn.send_query(b"SELECT seq FROM seq_1_to_100000000000")
        wait_for("it to run", is_running := lambda: cluster.primary.run(
            "SELECT 1 FROM information_schema.processlist WHERE info LIKE 'SELECT seq%'"))
        db.close()
    wait_for("the rows that nobody reads to end", lambda: not is_running(), 20)


def test_clients_have_their_own_rights_on_every_database(cluster):
    def login(password: str) -> psycopg.Connection:
        return connect(url(cluster.front.port, user="ann", password=password))

    rows(cluster.url, "CREATE USER ann IDENTIFIED BY 'first'; GRANT SELECT ON app.* TO ann;"
                      "GRANT UPDATE (n) ON t TO ann")
    cluster.settle()
    with login("first") as db:
        assert db.execute("SELECT count(up) FROM t").fetchone() == (0,) and was_on_replica(db)
        assert db.execute("UPDATE t SET n = n + 1 WHERE id = 1").rowcount == 1
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute("DELETE FROM t")
    rows(cluster.url, "REVOKE SELECT ON app.* FROM ann; GRANT SELECT (id) ON t TO ann;"
                      "ALTER USER ann IDENTIFIED BY 'second'")
    cluster.settle()
    for password in "first", "":
        with pytest.raises(psycopg.OperationalError, match="password"):
            login(password)
    with login("second") as db:
        assert db.execute("SELECT max(id) FROM t").fetchone() == (2,) and was_on_replica(db)
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute("SELECT count(up) FROM t")
    assert "second" not in cluster.front.log()


@pytest.mark.parametrize("user, grant, revoke", [
    ("bea", "GRANT SELECT ON app.* TO bea", "REVOKE SELECT ON app.* FROM bea"),
    ("cal", "GRANT SELECT ON *.* TO cal", "REVOKE SELECT ON *.* FROM cal"),
    ("dot", "GRANT reader TO dot; SET DEFAULT ROLE reader FOR dot",
     "SET DEFAULT ROLE NONE FOR dot; REVOKE reader FROM dot"),
    ("eve", "CREATE USER eve@'127.%'; GRANT SELECT ON app.* TO eve@'127.%'",
     "REVOKE SELECT ON app.* FROM eve@'127.%'"),
], ids=["database", "server", "role", "namesake"])
def test_a_pooled_connection_gives_no_revoked_right_to_a_new_client(cluster, user, grant, revoke):
    account = "eve@'127.0.0.1'" if user == "eve" else user
    rows(cluster.url, f"""CREATE ROLE IF NOT EXISTS reader; GRANT SELECT ON t TO reader;
        CREATE USER {account} IDENTIFIED BY '{PASSWORD}'; GRANT INSERT ON t TO {account}""")
    login, query = url(cluster.front.port, user=user), "SELECT max(id) FROM t"
    with connect(login) as early:
        rows(cluster.url, grant)
        cluster.settle()
        for _ in range(3):
            assert early.execute(query).fetchone() == (2,) and was_on_replica(early)
        rows(cluster.url, revoke)
        cluster.settle()
    # One of them is on the lane that keeps that connection.
    for _ in range(os.cpu_count()):
        with pytest.raises(errors.InsufficientPrivilege):
            rows(login, query)


@pytest.fixture(scope="module")
def two_backends(module_rig) -> Cluster:
    return MariaDB(module_rig).cluster(0, listen="threads = 1", extra="[pool]\nsize = 2")


def test_a_prepared_call_keeps_its_columns_on_another_backend(two_backends):
    rows(two_backends.url, "CREATE PROCEDURE pair() SELECT 1 AS n, 2 AS m")
    first_in_binary = message("B", text("", "q") + struct.pack("!5h", 0, 0, 2, 1, 0))
    with Wire(two_backends.url) as client:
        client.exchange(parse("CALL pair()", "q") + bind(name="q") + message("D", b"P\0")
                        + execute() + SYNC)
        with connect(two_backends.url, application_name="other") as one, connect(
                two_backends.url, application_name="other") as two:
            one.execute("BEGIN; SELECT 1")
            two.execute("BEGIN; SELECT 1")
        replies = client.exchange(first_in_binary + execute() + SYNC)
    assert replies[1] == ("D", struct.pack("!hiqi", 2, 8, 1, 1) + b"2")


def test_a_full_pool_hands_over_no_revoked_right(two_backends):
    cluster = two_backends
    cluster.primary.run(f"""
        CREATE TABLE t (n int); CREATE USER ann IDENTIFIED BY '{PASSWORD}'; CREATE DATABASE other;
        CREATE FUNCTION other.f() RETURNS int SQL SECURITY INVOKER RETURN 1;
        GRANT INSERT ON t TO ann; GRANT EXECUTE ON FUNCTION other.f TO ann""")
    login, query = url(cluster.front.port, user="ann"), "SELECT count(*) FROM t"
    # A connection gets the right when it opens, or when a routine of another database returns.
    for is_reopened in True, False:
        with connect(login) as early, connect(cluster.url) as admin:
            cluster.primary.run("GRANT SELECT ON app.* TO ann")
            if is_reopened:
                connect(cluster.url).close()  # It takes the early one's place.
            else:
                early.execute("SELECT other.f()")
            assert early.execute(query).fetchone() == (0,)
            early.execute("BEGIN; SELECT 1")
            admin.execute("REVOKE SELECT ON app.* FROM ann")
            with connect(login) as late:
                admin.execute("BEGIN; SELECT 1")
                early.execute("COMMIT")
                with pytest.raises(errors.InsufficientPrivilege):
                    late.execute(query)


def test_a_right_that_only_a_replica_gives_is_not_used(cluster):
    rows(cluster.url, f"CREATE USER fay IDENTIFIED BY '{PASSWORD}'; GRANT INSERT ON t TO fay")
    cluster.settle()
    cluster.replicas[0].run("SET sql_log_bin = 0; GRANT SELECT ON *.* TO fay")
    with pytest.raises(errors.InsufficientPrivilege):
        rows(url(cluster.front.port, user="fay"), "SELECT max(id) FROM t")
