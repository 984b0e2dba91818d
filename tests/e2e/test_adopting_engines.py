"""`check`, the least rights and `detach` on SQLite, MariaDB and Firebird."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

import firebird_rig
from adopting import at, check, files_under, found, one, read_on_replica, traces
from kits.mariadb import MariaDB, MariaDBServer
from kits.sqlite import File, SQLite
from rig import PASSWORD, ROOT, Cluster, Rig, rows, url


def assert_exact_after_start(cluster: Cluster, expected: list[tuple], client: str = "") -> None:
    assert check(cluster)["ok"]
    assert set(cluster.start().states()) == {"serving"}
    assert read_on_replica(client or cluster.url, "SELECT n FROM t ORDER BY n") == expected
    cluster.cli("verify")


def assert_fit_for_a_mixed_replica(rig: Rig, primary: object, scheme: str = "sqlite") -> None:
    report = check(rig.configure(primary, [at(f"{scheme}://{rig.root}/edge")]))
    assert one(report, "note", "r1", "another engine") and not found(report, "warning", "examined")
    assert report["ok"] and not (rig.root / "edge").exists()


@pytest.mark.parametrize("mode", ["delete", "wal"])
def test_sqlite(rig, mode):
    kit, folder = SQLite(rig), rig.folder("files")
    primary = File(folder / "app.db")
    for statement in (f"PRAGMA journal_mode = {mode}", "CREATE TABLE t (n integer)",
                      "CREATE VIRTUAL TABLE words USING fts5 (word)"):
        kit.direct(primary, statement)

    def state() -> tuple:
        return (kit.direct(primary, "SELECT sql FROM sqlite_master"),
                kit.direct(primary, "PRAGMA journal_mode"), list(folder.iterdir()))

    cluster = rig.configure(primary, [kit.database()])
    before, untouched = state(), files_under(rig.root)
    report = check(cluster)
    assert files_under(rig.root) == untouched and report["ok"]
    one(report, "note", "words (virtual table)")
    assert ("the setting journal_mode = WAL" in report["start_adds"]) == (mode != "wal")

    rows(cluster.start().url, "INSERT INTO t VALUES (1)")
    assert check(cluster)["start_adds"] == []
    assert "another hihooi" in rig.configure(primary, []).cli(
        "detach", "--timeout", 1, check=False).stderr
    with contextlib.closing(sqlite3.connect(primary.path, isolation_level=None)) as other:
        cluster.front.stop()
        other.execute("BEGIN IMMEDIATE")
        assert "is writing" in cluster.cli("detach", "--timeout", 1, check=False).stderr
        other.execute("COMMIT")
        assert cluster.cli("detach", "--timeout", 1, check=False).returncode == (mode != "wal")
    shutil.rmtree(cluster.data_dir)
    for _ in range(2):
        cluster.cli("detach")
        assert state() == before


def test_a_seal_of_one_line_still_holds_and_leaves_wal_mode_on(rig):
    kit = SQLite(rig)
    primary = kit.database()
    kit.direct(primary, "CREATE TABLE t (n integer)")
    cluster = rig.configure(primary, [kit.database()]).start()
    rows(cluster.url, "INSERT INTO t VALUES (1)")
    cluster.settle()
    tsid = cluster.status()["tsid"]
    cluster.front.stop()
    seal = Path(f"{primary.path}-hihooi")
    first, second = seal.read_text().splitlines(keepends=True)
    assert len(first) == 128 and second == "1 rollback journal\n"
    seal.write_text(first)
    status = cluster.start().status()
    assert (status["tsid"], status["replicas"][0]["last_repair"]) == (tsid, None)
    cluster.cli("detach")
    assert not seal.exists() and kit.direct(primary, "PRAGMA journal_mode") == [("wal",)]


def test_sqlite_attaches_again_with_a_mixed_replica(rig):
    kit = SQLite(rig)
    primary = kit.database()
    kit.direct(primary, "CREATE TABLE t (n integer PRIMARY KEY)")
    assert_fit_for_a_mixed_replica(rig, primary, "firebird")
    cluster = rig.configure(primary, [kit.database(), rig.postgres()]).start()
    assert [left["name"] for left in cluster.json("detach")["left"]] == ["r1", "r2"]
    kit.direct(primary, "INSERT INTO t VALUES (1)")
    assert_exact_after_start(cluster, [(1,)])
    assert cluster.json("detach", "--release", "r1", "--release", "r2")["left"] == []
    assert rows(cluster.replicas[1].url, "TABLE t") == [(1,)]
    assert traces(cluster.replicas[1].url)["schemas"] == [("information_schema",), ("public",)]
    assert kit.direct(cluster.replicas[0], "SELECT name FROM sqlite_master") == [("t",)]


def test_local_databases(rig):
    cluster = rig.configure(None, [])
    one(check(cluster), "note", "no primary is configured")
    assert cluster.json("detach")["primary"] is None and not cluster.data_dir.exists()
    rows(cluster.start().url, "CREATE TABLE t (n integer); INSERT INTO t VALUES (1)")
    assert "hihooi_log" in cluster.cli("detach").stdout
    assert_exact_after_start(cluster, [(1,)])


def documented_grants() -> list[str]:
    """The scripts for a primary, and for a replica."""
    text = (ROOT / "docs/adopting.md").read_text().split("### MariaDB")[1].split("\n#")[0]
    return [block.split("```")[0] for block in text.split("```sql\n")[1:]]


def as_hihooi(server: MariaDBServer) -> object:
    server.run(f"SET sql_log_bin = 0; CREATE USER hihooi IDENTIFIED BY '{PASSWORD}'")
    return at(server.url.replace("//postgres:", "//hihooi:"))


MARIADB_SCHEMA = """
CREATE TABLE t (n int PRIMARY KEY AUTO_INCREMENT, mood varchar(9) DEFAULT '😀');
CREATE TABLE child (n int PRIMARY KEY, FOREIGN KEY (n) REFERENCES t (n) ON DELETE CASCADE);
CREATE TABLE no_key (n int); CREATE TABLE scratch (n int) ENGINE = MyISAM; CREATE SEQUENCE numbers;
CREATE VIEW v AS SELECT n FROM t; CREATE FUNCTION f() RETURNS int RETURN 1;
CREATE TRIGGER copies AFTER INSERT ON t FOR EACH ROW INSERT INTO child VALUES (NEW.n);
CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY DO DELETE FROM scratch;
CREATE USER ann IDENTIFIED BY 'a'; GRANT ALL ON app.* TO ann"""


def test_mariadb_with_the_least_rights(rig):
    kit = MariaDB(rig)
    primary = kit.database(binlog_format="MIXED", sync_binlog=0, max_connections=30)
    replica = kit.database()
    primary.run(MARIADB_SCHEMA)
    cluster = rig.configure(as_hihooi(primary), [as_hihooi(replica)])
    ann = url(cluster.front.port, user="ann", password="a")

    report = check(cluster)
    assert one(report, "error", "primary", "lacks rights", "to read the binlog")["sql"][0] in (
        cluster.cli("start", check=False).stderr)
    one(report, "error", "binlog_format = ROW, sync_binlog = 1")
    one(report, "warning", "max_connections")
    for each in found(report, "error") + found(report, "warning"):
        (primary if each["database"] == "primary" else replica).run("".join(each["sql"]))
    for server, grants in zip((primary, replica), documented_grants(), strict=True):
        printed = server.run("SHOW GRANTS FOR hihooi")
        server.run(f"REVOKE ALL, GRANT OPTION FROM hihooi; {grants}")
        assert sorted(server.run("SHOW GRANTS FOR hihooi")) == sorted(printed)
    report = check(cluster)
    one(report, "note", "scratch (MyISAM table)")
    primary.run(one(report, "warning", "no key", "no_key")["sql"][0])
    assert not found(check(cluster), "warning")
    assert_fit_for_a_mixed_replica(rig, cluster.primary)

    def state(server: MariaDBServer) -> list:
        return server.run("""SHOW DATABASES; SELECT @@read_only;
            SELECT user, routine_name FROM mysql.procs_priv;
            SELECT trigger_name, definer, action_statement FROM information_schema.triggers""")

    before = state(primary)
    cluster.start()
    for statement in ("INSERT INTO t (n) VALUES (1), (2)", "DELETE FROM t WHERE n = 2",
                      "CREATE TABLE later (n int PRIMARY KEY)", "CREATE VIEW w AS SELECT 1 AS n"):
        rows(ann, statement)
    primary.run("CREATE USER bob")
    cluster.settle()
    cluster.cli("verify")
    assert cluster.status()["replicas"][0]["last_repair"] is None
    assert replica.run("SELECT n FROM child; SELECT user FROM mysql.user WHERE user = 'bob'") == [
        ("1",), ("bob",)]
    assert check(cluster)["ok"]
    assert cluster.json("detach")["stopped_cluster"] and state(primary) == before
    assert cluster.json("detach")["removed"] == []
    primary.run("INSERT INTO t (n) VALUES (3)")
    assert_exact_after_start(cluster, [(1,), (3,)], ann)

    assert "REPLICATION SLAVE" in cluster.cli("promote", "r1", "--accept-loss", check=False).stderr
    for server in primary, replica:
        server.run("SET sql_log_bin = 0;" + "".join(documented_grants()))
    primary.run("DROP TABLE scratch")
    cluster.cli("promote", "r1")
    rows(ann, "INSERT INTO t (n) VALUES (4)")
    rows(ann, "DELETE FROM t WHERE n = 1")
    cluster.settle()
    cluster.cli("verify")
    assert cluster.status()["primary_only"] == {}
    assert primary.run("SELECT n FROM child") == [("3",), ("4",)]
    cluster.front.stop()
    shutil.rmtree(cluster.data_dir)
    assert str(replica.port) in cluster.json("detach")["primary"] and state(replica) == before
    assert cluster.json("detach", "--release", "original")["left"] == []
    assert state(primary) == before


def test_mariadb_gives_up_on_a_lock(rig):
    primary = MariaDB(rig).database()
    primary.run("CREATE DATABASE hihooi; CREATE TABLE hihooi.mine (n int)")
    cluster = rig.configure(primary, []).start()
    cluster.front.stop()
    primary.run("XA START 'x'; INSERT INTO hihooi.token VALUES (1); XA END 'x'; XA PREPARE 'x'")
    assert "has not finished" in cluster.cli("detach", "--timeout", 1, check=False).stderr
    primary.run("XA ROLLBACK 'x'")
    rows(cluster.start().url, "CREATE TABLE t (n int)")
    rows(cluster.url, "INSERT INTO t VALUES (1)")
    cluster.cli("detach")
    assert primary.run("SHOW TABLES FROM hihooi") == [("mine",)]


def test_a_released_mariadb_replica_keeps_others_tables(rig):
    engine = MariaDB(rig)
    cluster = rig.configure(engine.database(), [engine.database()]).start()
    cluster.replicas[0].run("SET sql_log_bin = 0; CREATE TABLE hihooi.mine (n int)")
    cluster.cli("detach", "--release", "r1")
    assert cluster.replicas[0].run("SHOW TABLES FROM hihooi") == [("mine",)]


FIREBIRD_SCHEMA = "CREATE TABLE t (n INTEGER); CREATE TABLE grid (cells INTEGER[3]); COMMIT"


def firebird_state(database: firebird_rig.File | firebird_rig.FirebirdServer) -> list:
    """Firebird 3 keeps the rights to the columns' domains, type 9, of any table that is dropped."""
    return database.sql(";".join(f"SELECT count(*) FROM RDB${name}" for name in (
        "RELATIONS", "FIELDS", "INDICES", "TRIGGERS", "PROCEDURES", "GENERATORS", "EXCEPTIONS",
        "DEPENDENCIES", "USER_PRIVILEGES WHERE RDB$OBJECT_TYPE <> 9")))


def test_firebird_embedded(rig):
    primary = firebird_rig.new_file(rig, FIREBIRD_SCHEMA)
    cluster = rig.configure(primary, [firebird_rig.new_file(rig)])
    before = firebird_state(primary)
    report = check(cluster)
    one(report, "warning", "no key", "in: T.")
    one(report, "note", "grid (array column)")
    assert_fit_for_a_mixed_replica(rig, primary)
    assert firebird_state(primary) == before and not cluster.replicas[0].path.exists()
    rows(cluster.start().url, "INSERT INTO t VALUES (1)")
    assert check(cluster)["ok"]
    for removes in True, False:
        assert bool(cluster.json("detach")["removed"]) == removes
        assert firebird_state(primary) == before
    primary.sql("INSERT INTO t VALUES (2)")
    assert_exact_after_start(cluster, [(1,), (2,)])
    assert cluster.json("detach", "--release", "r1")["left"] == []
    assert cluster.replicas[0].sql(
        "SELECT trim(RDB$RELATION_NAME) FROM RDB$RELATIONS WHERE RDB$SYSTEM_FLAG = 0") == [("T",)]


def test_firebird_server_needs_the_owner_and_gives_up_on_a_connection(rig):
    primary = firebird_rig.new_server(rig)
    primary.sql(FIREBIRD_SCHEMA)
    before = firebird_state(primary)
    stranger = rig.configure(at(primary.url.replace("//postgres:", "//ann:")), [])
    lack = one(check(stranger), "error", "SYSDBA, or as its owner")
    assert lack["message"] in stranger.cli("start", check=False).stderr

    cluster = rig.configure(primary, [firebird_rig.new_server(rig)]).start()
    one(check(rig.configure(primary, [])), "error", "another hihooi leads")
    with firebird_rig.open_isql(primary) as direct:
        direct("INSERT INTO t VALUES (1)")
        assert "has not finished" in cluster.cli("detach", "--timeout", 1, check=False).stderr
    primary.sql("INSERT INTO t VALUES (2)")
    assert_exact_after_start(cluster, [(1,), (2,)])
    cluster.front.stop()
    shutil.rmtree(cluster.data_dir)
    cluster.cli("detach")
    assert firebird_state(primary) == before
