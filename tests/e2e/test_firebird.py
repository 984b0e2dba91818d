"""Embedded Firebird: what reaches replicas, and what a promoted one can do."""

import os
import shutil
import signal
import subprocess

import psycopg
import pytest

from asking import read, seedings
from firebird_rig import environment, make_root, new_file
from firebird_schema import EDGES, EVERYTHING
from ledgers import Transfers
from rig import BINARY, Cluster, connect, rows, wait_for


def start(rig, script: str = "COMMIT", replicas: int = 1) -> Cluster:
    return rig.configure(new_file(rig, script), [new_file(rig) for _ in range(replicas)]).start()


def on_replica(cluster: Cluster, statement: str) -> list[tuple]:
    cluster.settle()
    with connect(cluster.url) as db:
        found = db.execute(statement).fetchall()
        assert db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("r1:")
        return found


@pytest.fixture(scope="module")
def shared(module_rig) -> Cluster:
    return start(module_rig, EVERYTHING)


@pytest.fixture
def db(shared):
    """Afterwards the replica must be exact, without having been seeded again."""
    with connect(shared.url) as connection:
        yield connection
    shared.settle()
    assert shared.json("verify")["ok"] and seedings(shared) == 1


def test_triggers_and_cascades_fire_once(shared, db):
    shop = db.execute("INSERT INTO shop (name) VALUES ('South') RETURNING id").fetchone()[0]
    for n in 5, 6:
        db.execute("INSERT INTO item (shop_id, n) VALUES (%s, %s)", [shop, n])
    with shared.paused():
        db.execute("UPDATE shop SET id = 50 WHERE id = %s", [shop])
        assert read(db, "SELECT count(*) FROM item WHERE shop_id = 50") == (2, "primary")
    assert on_replica(shared, "SELECT n, price FROM item WHERE shop_id = 50 ORDER BY n") == [
        (5, 0), (6, 0)]
    db.execute("DELETE FROM shop WHERE name = 'SOUTH'")
    assert on_replica(shared, "SELECT * FROM audit ORDER BY seq") == [
        (110, "gone 5"), (120, "gone 6")]
    assert on_replica(shared, "SELECT * FROM shop") == [(1, "1!", "North")]
    assert on_replica(shared, "SELECT n FROM dear") == [(2,)]


def test_a_trigger_that_rewrites_its_row_and_a_handled_error(shared, db):
    db.execute("""
        CREATE TABLE again (id INTEGER PRIMARY KEY, n INTEGER);
        CREATE TRIGGER a FOR again AFTER INSERT OR UPDATE AS
        BEGIN IF (NEW.n < 3) THEN UPDATE again SET n = n + 1 WHERE id = NEW.id; END;
        INSERT INTO again VALUES (1, 0);
        EXECUTE BLOCK AS BEGIN
          INSERT INTO again VALUES (2, 7);
          INSERT INTO again VALUES (1, 8);
          WHEN ANY DO IN AUTONOMOUS TRANSACTION DO INSERT INTO again VALUES (3, 9);
        END""")
    assert on_replica(shared, "SELECT * FROM again ORDER BY id") == [(1, 3), (2, 7), (3, 9)]


def test_a_function_s_autonomous_write_is_read_at_once(shared, db):
    db.execute("""
        CREATE TABLE trail (n INTEGER);
        CREATE FUNCTION trace RETURNS INTEGER AS
        BEGIN IN AUTONOMOUS TRANSACTION DO INSERT INTO trail VALUES (1); RETURN 0; END""")
    with shared.paused():
        for count in range(1, 20):
            db.execute("SELECT trace() FROM rdb$database")
            assert read(db, "SELECT count(*) FROM trail") == (count, "primary")


def test_keys_that_firebird_calls_equal_are_not_routed_by_row(shared, db):
    db.execute("CREATE TABLE code (k VARCHAR(5) PRIMARY KEY, n INTEGER)")
    db.execute("CREATE TABLE heap (k VARCHAR(5) COLLATE UNICODE_CI)")
    with shared.paused():
        db.execute("INSERT INTO code VALUES ('07 ', 1)")
        assert read(db, "SELECT n FROM code WHERE k = '07'") == (1, "primary")
        assert read(db, 'SELECT "N" FROM "CODE" WHERE k = 7') == (1, "primary")
    for spelling in "a", "A", "a ":
        db.execute("INSERT INTO heap VALUES (%s)", [spelling])
    db.execute("DELETE FROM heap WHERE CHAR_LENGTH(k) = 2")
    db.execute("UPDATE heap SET k = 'b' WHERE ASCII_VAL(k) = 65")
    assert on_replica(shared, "SELECT k FROM heap ORDER BY k") == [("a",), ("b",)]


def test_what_replicas_cannot_answer_stays_on_the_primary(shared, db):
    db.execute("""
        CREATE TABLE grid (id INTEGER, cells INTEGER[3]); INSERT INTO grid (id) VALUES (1);
        CREATE TABLE "twin" (n INTEGER); INSERT INTO "twin" VALUES (1);
        CREATE TABLE twin (n INTEGER); INSERT INTO twin VALUES (2);
        CREATE TABLE nosy (n INTEGER, shops COMPUTED BY ((SELECT count(*) FROM shop)));
        INSERT INTO nosy VALUES (1)""")
    shared.settle()
    for statement, expected in [
            ("SELECT id FROM grid", 1), ('SELECT n FROM "twin"', 1), ("SELECT n FROM twin", 2),
            ("SELECT shops FROM nosy", 1), ("SELECT count(*) FROM basket", 0),
            ("SELECT FIRST 1 id FROM shop", 1), ("SELECT total FROM a_total", 5),
            ("SELECT sign(current_transaction) FROM shop", 1)]:
        assert read(db, statement) == (expected, "primary"), statement
    refusal = shared.cli("promote", "r1", check=False)
    assert refusal.returncode == 1 and '"GRID" (array column)' in refusal.stderr
    db.execute("DROP TABLE twin")
    assert on_replica(shared, 'SELECT n FROM "twin"') == [(1,)]


@pytest.mark.parametrize("change, expected", [
    ("ADD c INTEGER DEFAULT 5", (1, "a", None)),
    ("ADD c INTEGER DEFAULT 5 NOT NULL; ALTER TABLE t ALTER c SET DEFAULT 6", (1, "a", 5)),
    ("ALTER s TO renamed", (1, "a")),
    ("ALTER id TYPE VARCHAR(12)", ("1", "a")),
    ("ALTER s POSITION 1", ("a", 1)),
    ("DROP s, ADD s2 VARCHAR(3)", (1, None)),
    ("ADD c COMPUTED BY (id + 1); ALTER TABLE t ALTER c COMPUTED BY (id + 2)", (1, "a", 3)),
    ("ADD CONSTRAINT k PRIMARY KEY (id); UPDATE t SET id = 2; ALTER TABLE t DROP CONSTRAINT k",
     (2, "a")),
    ("ADD c INTEGER REFERENCES shop; UPDATE t SET c = 1", (1, "a", 1)),
    ("ALTER s SET NOT NULL; RECREATE TABLE t (x DATE); INSERT INTO t VALUES (NULL)", (None,)),
    ("ALTER s TYPE word; ALTER DOMAIN word TYPE VARCHAR(9); UPDATE t SET s = 'aaaaaaaaa'",
     (1, "a" * 9))])
def test_a_changed_table_has_the_same_rows_on_the_replica(shared, db, change, expected):
    db.execute("CREATE DOMAIN word VARCHAR(3); CREATE TABLE t (id INTEGER NOT NULL, s VARCHAR(3));"
               "INSERT INTO t VALUES (1, 'a')")
    try:
        assert on_replica(shared, "SELECT s FROM t") == [("a",)]
        db.execute(f"ALTER TABLE t {change}")
        assert db.execute("SELECT * FROM t").fetchall() == [expected]
        assert on_replica(shared, "SELECT * FROM t") == [expected]
    finally:
        db.execute("DROP TABLE t; DROP DOMAIN word")


def test_a_table_can_be_dropped_after_an_idle_client_ran_its_cascade(shared, db):
    db.execute("CREATE TABLE up (id INTEGER PRIMARY KEY); INSERT INTO up VALUES (1);"
               "CREATE TABLE down (id INTEGER REFERENCES up ON DELETE CASCADE);"
               "INSERT INTO down VALUES (1)")
    with connect(shared.url) as idle:
        idle.execute("DELETE FROM up")
        db.execute("SET lock_timeout = '3s'; DROP TABLE down; DROP TABLE up")
        assert idle.execute("SELECT count(*) FROM shop").fetchall() == [(1,)]


def test_ddl_that_fails_leaves_the_table_captured(shared, db):
    db.execute("CREATE TABLE firm (n INTEGER); INSERT INTO firm VALUES (NULL)")
    with pytest.raises(psycopg.errors.NotNullViolation):
        db.execute("ALTER TABLE firm ALTER n SET NOT NULL")
    db.execute("UPDATE firm SET n = 4")
    assert on_replica(shared, "SELECT n FROM firm") == [(4,)]


def test_writers_go_on_through_ddl_and_sigkill(rig):
    cluster = start(rig, "CREATE TABLE acct (id INTEGER PRIMARY KEY, bal INTEGER);"
                         "CREATE TABLE entry (n INTEGER); COMMIT;" +
                    "".join(f"INSERT INTO acct VALUES ({n}, 0);" for n in range(8)) + "COMMIT")
    load = Transfers(cluster)
    with load.running():
        for change in "ADD c INTEGER", "ADD d INTEGER DEFAULT 1 NOT NULL", "DROP c":
            rows(cluster.url, f"ALTER TABLE acct {change}")
            load.go_on(10)
        cluster.front.process.send_signal(signal.SIGKILL)
        cluster.front.process.wait()
        cluster.front.start()
    cluster.settle()
    assert cluster.json("verify")["ok"] and seedings(cluster) == 1
    numbers = [n for n, in on_replica(cluster, "SELECT n FROM entry")]
    assert len(numbers) == len(set(numbers)) and load.acknowledged <= set(numbers)
    assert on_replica(cluster, "SELECT sum(bal) FROM acct") == [(len(numbers),)]


def test_edge_values_are_exact_after_capture_and_after_seeding(rig):
    names = [f'"{name}"' for name in EDGES]
    columns = ", ".join(f"{name} {kind}" for name, (kind, _) in zip(names, EDGES.values()))
    expected = [*zip(*(values for _, values in EDGES.values())), (None,) * len(EDGES)]
    cluster = start(rig, f'CREATE TABLE "edge ""cases""" (id INTEGER, {columns})')
    table = '"edge ""cases"""'

    def changed(found: list[tuple]) -> list[str]:
        return [f"{name}: {value!r:.40}" for row, wanted in zip(found, expected, strict=True)
                for name, value, given in zip(names, row, wanted) if repr(value) != repr(given)]

    with connect(cluster.url) as db:
        for number, values in enumerate(expected):
            db.execute(f"INSERT INTO {table} VALUES (%s{', %s' * len(values)})", [number, *values])
        db.execute(f"UPDATE {table} SET id = id + 1")  # With no key, by all its values.
        query = f"SELECT {', '.join(names)} FROM {table} ORDER BY id"
        assert not changed(db.execute(query, binary=True).fetchall())
    assert not changed(on_replica(cluster, query)) and seedings(cluster) == 1
    seeded = new_file(rig)
    cluster.cli("replica", "add", "seeded", seeded.url)
    cluster.settle()
    assert cluster.json("verify")["ok"] and cluster.front.stop() == 0

    fingerprints = [f"HASH({name}), OCTET_LENGTH({name})" if "BLOB" in kind or "CHAR" in kind
                    else name for name, (kind, _) in zip(names, EDGES.values())]
    question = (f"SELECT {', '.join(fingerprints)}, \"double1\" - 3e-1 FROM {table} ORDER BY id")
    answer = cluster.primary.sql(question)
    assert answer[0][:3] == ("-32768", "-9223372036854775808", "-922337203685477.5808")
    assert answer[0][-1] == "5.551115123125783e-17"
    assert cluster.replicas[0].sql(question) == answer == seeded.sql(question)


def test_writes_and_ddl_made_while_hihooi_is_stopped_are_captured(rig):
    cluster = start(rig, "CREATE TABLE t (id INTEGER PRIMARY KEY)")
    cluster.front.stop()
    cluster.primary.sql("INSERT INTO t VALUES (1); COMMIT; ALTER TABLE t ADD n INTEGER;"
                        "CREATE TABLE u (n INTEGER); COMMIT;"
                        "INSERT INTO t VALUES (2, 2); INSERT INTO u VALUES (3)")
    cluster.start()
    assert on_replica(cluster, "SELECT * FROM t ORDER BY id") == [(1, None), (2, 2)]
    assert on_replica(cluster, "SELECT * FROM u") == [(3,)] and seedings(cluster) == 1

    cluster.front.stop()
    cluster.primary.sql("INSERT INTO u VALUES (4)", "-nodbtriggers")
    cluster.start()
    assert on_replica(cluster, "SELECT sum(n) FROM u") == [(7,)] and seedings(cluster) == 2


def test_a_promoted_replica_has_the_whole_schema(rig):
    cluster = start(rig, EVERYTHING, replicas=2)
    rows(cluster.url, "CREATE SEQUENCE s; RECREATE SEQUENCE s; CREATE FUNCTION draw RETURNS INT AS "
                      "BEGIN RETURN NEXT VALUE FOR s; END")
    assert rows(cluster.url, "SELECT NEXT VALUE FOR audit_no FROM rdb$database") == [(110,)]
    assert rows(cluster.url, "SELECT draw() FROM rdb$database") == [(1,)]
    cluster.settle()
    cluster.front.stop()
    cluster.primary.path.unlink()
    cluster.front.launch()
    wait_for("the failover", lambda: cluster.cli("promote", "r2", "--accept-loss",
                                                 check=False).returncode == 0)
    cluster.settle()
    with connect(cluster.url) as db:
        assert db.execute("INSERT INTO shop DEFAULT VALUES RETURNING id, name").fetchall() == [
            (2, "unnamed")]
        for values, error in [("(2, 1, 5000)", "P0001"), ("(2, 100, 1)", "23514"),
                              ("(2, 1, -1)", "23514"), ("(9, 1, 1)", "23503")]:
            with pytest.raises(psycopg.Error) as refused:
                db.execute(f"INSERT INTO item VALUES {values}")
            assert refused.value.sqlstate == error
        assert db.execute("SELECT total, tools.one(), draw() FROM a_total").fetchall() == [
            (5, 1, 2)]
        db.execute("DELETE FROM shop WHERE id = 1")
        assert db.execute("SELECT * FROM notes").fetchall() == [("gone 1",), ("gone 2",)]
    assert on_replica(cluster, "SELECT min(seq) FROM audit") == [(120,)]
    assert cluster.front.log().count('"r1" is seeded') == 1
    cluster.front.stop()

    def definitions(file) -> set[str]:
        return {" ".join(line) for line in file.sql("""
            SELECT RDB$TRIGGER_NAME, RDB$TRIGGER_TYPE, RDB$TRIGGER_SEQUENCE, RDB$TRIGGER_INACTIVE
              FROM RDB$TRIGGERS WHERE RDB$SYSTEM_FLAG = 0 AND RDB$TRIGGER_NAME NOT LIKE 'HIHOOI%';
            SELECT RDB$INDEX_NAME, RDB$UNIQUE_FLAG, COALESCE(RDB$INDEX_TYPE, 0) FROM RDB$INDICES;
            SELECT RDB$USER, RDB$PRIVILEGE, RDB$RELATION_NAME, RDB$FIELD_NAME, RDB$GRANT_OPTION
              FROM RDB$USER_PRIVILEGES WHERE RDB$USER IN ('ANN', 'CLERK', 'NOTE', 'NOTE_ITEM');
            SELECT CAST(RDB$DESCRIPTION AS VARCHAR(30)) FROM RDB$RELATIONS""")
                if not line[0].startswith("HIHOOI")}

    assert definitions(cluster.replicas[1]) == definitions(new_file(rig, EVERYTHING))


@pytest.mark.parametrize("primary, replica, complaint", [
    ("COMMIT", "CREATE TABLE mine (n INTEGER)", 'the table "MINE"'),
    ("CREATE TABLE hihooi$state (format INTEGER); COMMIT; INSERT INTO hihooi$state VALUES (2)", "",
     "a newer hihooi")])
def test_a_database_that_is_not_fit_is_refused(rig, primary, replica, complaint):
    cluster = rig.configure(new_file(rig, primary), [new_file(rig, replica)])
    refused = cluster.cli("start", check=False)
    assert refused.returncode == 1 and complaint in refused.stderr


def test_a_rebuild_and_a_restore_give_the_whole_schema(rig):
    cluster = start(rig, EVERYTHING)
    cluster.cli("checkpoint")
    rows(cluster.url, "ALTER TABLE shop ADD size INT DEFAULT 3; INSERT INTO shop DEFAULT VALUES")
    cluster.cli("replica", "rebuild", "r1")
    wait_for("the second seeding", lambda: seedings(cluster) == 2)
    assert on_replica(cluster, "SELECT max(size) FROM shop") == [(3,)]
    restored = new_file(rig)
    cluster.cli("restore", restored.url)
    assert restored.sql("""
        INSERT INTO shop (name) VALUES ('West') RETURNING id, size; DELETE FROM shop WHERE id = 1;
        SELECT count(*) FROM audit;
        SELECT count(*) FROM rdb$relations WHERE rdb$relation_name STARTING 'HIHOOI'""") == [
        ("3", "3"), ("2",), ("0",)]


def test_a_restored_backup_starts_a_new_history(rig):
    cluster = start(rig, "CREATE TABLE t (id INTEGER PRIMARY KEY)")
    rows(cluster.url, "INSERT INTO t VALUES (1)")
    cluster.front.stop()
    backup, path = rig.root / "backup", cluster.primary.path
    for arguments in ["-b", path, backup], ["-rep", backup, path]:
        subprocess.run(["gbak", "-user", "SYSDBA", *arguments], check=True,
                       env=os.environ | environment(make_root(rig.root / "isql")))
    cluster.start()
    rows(cluster.url, "INSERT INTO t VALUES (2)")
    assert on_replica(cluster, "SELECT sum(id) FROM t") == [(3,)] and seedings(cluster) == 2


def test_an_ordinary_user_starts_local_databases(rig):
    cluster = rig.configure(None, [])
    front = cluster.front
    front.command[:] = ["env", f"TMPDIR={front.folder}", shutil.copy(BINARY, front.folder), "start",
                        "--engine", "firebird"]
    if os.geteuid() == 0:
        front.user = "nobody"
        shutil.chown(front.folder, front.user)
    cluster.start()
    rows(cluster.url, "CREATE TABLE t (s VARCHAR(5)); INSERT INTO t VALUES ('é')")
    cluster.cli("replica", "remove", "r2")
    assert on_replica(cluster, "SELECT s FROM t") == [("é",)]
    assert cluster.status()["primary"]["url"].startswith("firebird") and front.stop() == 0
