"""What MariaDB's binlog holds and omits, read back from replicas with MariaDB's own client."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import asking
from kits.mariadb import MariaDB, MariaDBServer
from rig import Cluster, connect, rows, url, wait_for

# A column's type, and values as SQL.
EDGES = {
    "tinyint": ["-128", "127"],
    "smallint unsigned zerofill": ["0", "65535"],
    "mediumint": ["-8388608", "8388607"],
    "year": ["0", "1901", "2155"],
    "int unsigned": ["4294967295"],
    "bigint": ["-9223372036854775808", "9223372036854775807"],
    "bigint unsigned": ["18446744073709551615"],
    "decimal(65,30)": ["9" * 35 + "." + "9" * 30, "-0." + "0" * 29 + "1", "0"],
    "decimal(9,9)": ["-0.000000001"],
    "decimal(18)": ["-1000000000", "100000000000000001"],
    "float": ["1.1", "16777217", "3.4028234e38", "1.4e-45"],
    "float(7,3)": ["1234.567"],
    "double": ["0.1e0 + 0.2e0", "-1.7976931348623157e308", "5e-324", "1e22"],
    "bit(1)": ["0", "1"],
    "bit(64)": ["18446744073709551615", "256"],
    "date": ["'0000-00-00'", "'2024-00-31'", "'9999-12-31'"],
    "time": ["'-838:59:59'", "'00:00:00'"],
    "time(1)": ["'-00:00:00.1'", "'-12:34:56.9'"],
    "time(4)": ["'-00:00:01.0001'", "'838:59:59.9999'"],
    "time(6)": ["'-01:02:03.000004'"],
    "datetime(3)": ["'0000-00-00 00:00:00'", "'1000-01-01 00:00:00.001'"],
    "datetime(6)": ["'9999-12-31 23:59:59.999999'"],
    "timestamp(6) NULL": ["0", "'1970-01-01 00:00:01.000001'", "'2038-01-19 03:14:07'"],
    "char(100)": ["''", "'a'", "'A'", "'🦆'"],
    "varchar(300)": ["''", "'pad  '", "'pad'", "'it''s \\ \"'", "CHAR(0 USING utf8mb4)"],
    "varchar(9) CHARSET latin1": ["'é€'"],
    "varchar(9) CHARSET utf16": ["'🦆''ħ'"],
    "text CHARSET sjis": ["'ソ表'"],
    "binary(4)": ["''", "x'00270000'"],
    "varbinary(9)": ["x'ff005c27e2'"],
    "tinyblob": ["x'c327'"],
    "enum('2', '1', 'é') CHARSET latin1": ["'1'", "1", "'é'"],
    "set('a', 'b', 'c')": ["''", "'a,c'"],
    "json": ["'null'", "'{\"a\":  [1.0]}'"],
    "uuid": ["'00112233-4455-1677-8899-aabbccddee00'", "'00112233-4455-7677-8899-000000000000'"],
    "inet6": ["'1::'"],
    "inet4": ["'10.0.0.0'"],
    "point": ["point(1.5, -2)"],
}


@pytest.fixture(scope="module")
def kit(module_rig) -> MariaDB:
    return MariaDB(module_rig)


@pytest.fixture(scope="module")
def cluster(kit) -> Cluster:
    return kit.cluster(1)


def seedings(cluster: Cluster) -> int:
    cluster.settle()
    return asking.seedings(cluster)


def reseed(cluster: Cluster) -> None:
    before = seedings(cluster)
    cluster.cli("replica", "rebuild", "r1")
    wait_for("the seeding", lambda: seedings(cluster) > before)


def assert_same(cluster: Cluster, query: str) -> list[tuple[str, ...]]:
    cluster.settle()
    expected = cluster.primary.run(query)
    assert cluster.replicas[0].run(query) == expected
    return expected


def running(server: MariaDBServer, start: str) -> list[tuple[str, ...]]:
    return server.run(f"SELECT id FROM information_schema.processlist WHERE info LIKE '{start}%'")


def routed(cluster: Cluster, query: str) -> tuple[list[tuple], str]:
    with connect(cluster.url) as db:
        found = db.execute(query).fetchall()
        return found, asking.place_of(db)


def test_edge_values_are_exact_when_applied_matched_and_seeded(cluster):
    seeded, table = seedings(cluster), '"Edge ""`values"'
    columns = [(f"c{number}", kind, values) for number, (kind, values) in enumerate(EDGES.items())]
    declared = ", ".join(f"{name} {kind}" for name, kind, _ in columns)
    rows(cluster.url, f"CREATE TABLE {table} (n int, {declared})")
    rows(cluster.url, ";".join(f"INSERT INTO {table} ({name}) VALUES ({value})"
                               for name, _, values in columns for value in values))
    # The table has no key, so a replica finds each row by its values, and the last ones first.
    rows(cluster.url, ";".join(f"UPDATE {table} SET n = 1 WHERE {name} IS NOT NULL "
                               f"ORDER BY BINARY {name} LIMIT 1" for name, _, _ in columns))
    rows(cluster.url, f"UPDATE {table} SET n = 2 WHERE n IS NULL")
    shown = ", ".join(f"CAST({name} AS DOUBLE)" if kind.startswith("float") else
                      f"HEX(CONCAT({name}))" for name, kind, _ in columns)
    query = f"SET sql_mode = ANSI_QUOTES; SELECT n, {shown} FROM {table}"
    assert len(assert_same(cluster, query)) == sum(map(len, EDGES.values()))
    assert seedings(cluster) == seeded and cluster.json("verify")["ok"]
    reseed(cluster)
    assert_same(cluster, query)


def test_a_row_larger_than_a_packet_and_columns_that_fill_themselves(cluster):
    seeded = seedings(cluster)
    rows(cluster.url, """
        CREATE TABLE big (id int AUTO_INCREMENT PRIMARY KEY, a longblob, b longtext, n int,
          twice int AS (n * 2) STORED, half int AS (n / 2) VIRTUAL,
          hidden uuid INVISIBLE DEFAULT uuid(),
          at timestamp(6) DEFAULT now(6) ON UPDATE now(6), long_name text UNIQUE);
        INSERT INTO big (a, b, n) VALUES (REPEAT(x'27ff', 4500000), REPEAT('é', 4500000), 1);
        INSERT INTO big (n, long_name) VALUES (2, 'x');
        UPDATE big SET n = 6 WHERE id = 2""")
    query = "SELECT id, md5(a), md5(b), twice, half, hidden, at, long_name FROM big"
    assert len(assert_same(cluster, query)) == 2 and seedings(cluster) == seeded
    reseed(cluster)
    assert_same(cluster, query)
    rows(cluster.url, "DROP TABLE big")


def test_cascades_run_once_and_make_reads_of_children_fresh(cluster):
    seeded = seedings(cluster)
    rows(cluster.url, """
        CREATE TABLE a (id int PRIMARY KEY, n int);
        CREATE TABLE b (id int PRIMARY KEY, a int UNIQUE REFERENCES a (id)
                        ON DELETE SET NULL ON UPDATE CASCADE);
        CREATE TABLE c (id int PRIMARY KEY, a int REFERENCES b (a) ON UPDATE CASCADE);
        CREATE TABLE tree (id int PRIMARY KEY, up int REFERENCES tree (id) ON DELETE CASCADE);
        INSERT INTO a VALUES (1, 0), (2, 0), (3, 0), (4, 0);
        INSERT INTO b SELECT id, id FROM a;
        INSERT INTO c SELECT id, id FROM a;
        INSERT INTO tree VALUES (1, NULL), (2, 1), (3, 2), (4, NULL);
        UPDATE a SET n = 1""")
    for write, read, answer in [
            ("UPDATE a SET n = 2 WHERE id = 1", "SELECT a FROM c WHERE id = 1", ([(1,)], "r1")),
            ("UPDATE a SET id = 9 WHERE id = 1", "SELECT a FROM c WHERE id = 1",
             ([(9,)], "primary")),
            ("DELETE FROM a WHERE id = 2", "SELECT a FROM c WHERE id = 2", ([(None,)], "primary")),
            ("REPLACE INTO a VALUES (3, 3)", "SELECT a FROM b WHERE id = 3",
             ([(None,)], "primary")),
            ("DELETE FROM tree WHERE id = 1", "SELECT id FROM tree WHERE id = 3", ([], "primary"))]:
        with cluster.paused():
            rows(cluster.url, write)
            assert routed(cluster, read) == answer
    rows(cluster.url, "SET foreign_key_checks = 0; DELETE FROM a WHERE id = 4")
    assert ("4", "4") in assert_same(cluster, "SELECT * FROM b ORDER BY id")
    assert cluster.json("verify")["ok"] and seedings(cluster) == seeded


def test_a_cascade_is_repeated_though_its_key_is_gone_when_capture_reads_it(cluster):
    rows(cluster.url, """
        CREATE TABLE owner (id int PRIMARY KEY);
        CREATE TABLE pet (owner int, CONSTRAINT kept FOREIGN KEY (owner) REFERENCES owner (id)
                          ON DELETE CASCADE);
        INSERT INTO owner VALUES (1), (2); INSERT INTO pet VALUES (1), (2)""")
    seeded = seedings(cluster)
    cluster.front.stop()
    cluster.primary.run("DELETE FROM owner WHERE id = 1; FLUSH BINARY LOGS;"
                        "ALTER TABLE pet DROP FOREIGN KEY kept; DELETE FROM owner")
    cluster.start()
    assert assert_same(cluster, "SELECT * FROM pet") == [("2",)] and seedings(cluster) == seeded


def test_what_is_logged_and_then_rolled_back_reaches_no_replica(cluster):
    seeded = seedings(cluster)
    cluster.primary.run("""
        CREATE TABLE undone (n int);
        BEGIN; INSERT INTO undone VALUES (1); CREATE TEMPORARY TABLE t1 (n int); ROLLBACK;
        BEGIN; INSERT INTO undone VALUES (2); SAVEPOINT s; INSERT INTO undone VALUES (3);
        CREATE TEMPORARY TABLE t2 (n int); ROLLBACK TO s; COMMIT;
        BEGIN; SAVEPOINT s; INSERT INTO undone VALUES (4);
        CREATE TEMPORARY TABLE t3 (n int); ROLLBACK TO s; INSERT INTO undone VALUES (5); COMMIT;
        CREATE DATABASE other; USE other;
        CREATE TABLE undone (n int); INSERT INTO undone VALUES (6)""")
    assert assert_same(cluster, "SELECT n FROM undone") == [("2",), ("5",)]
    assert seedings(cluster) == seeded


def test_definitions_are_repeated_under_their_own_settings(cluster):
    seeded = seedings(cluster)
    cluster.primary.run(r"""
        CREATE TABLE d (id int PRIMARY KEY); INSERT INTO d VALUES (1), (2);
        ALTER TABLE d ADD day date DEFAULT curdate();
        SET time_zone = '+05:00';
        ALTER TABLE d ADD at datetime(6) DEFAULT now(6), ADD s varchar(9) DEFAULT 'a\\b\'';
        ALTER TABLE d ADD e varchar(9) DEFAULT '🦆', ADD b binary(2) DEFAULT x'ff27';
        ALTER TABLE d ADD g varchar(9) AS (concat(id, '🦆')), ADD t text DEFAULT '🦆';
        CREATE VIEW duck AS SELECT '🦆' AS e, HEX(DEFAULT(e)) AS f, HEX(DEFAULT(b)) AS b,
          HEX(g), HEX(DEFAULT(t)) FROM d;
        CREATE TABLE chance AS SELECT id, uuid() AS u FROM d;
        CREATE VIEW dv AS SELECT id, s FROM d WHERE s = 'a\\b\'';
        CREATE VIEW a_view_of_a_view AS SELECT count(*) AS n FROM dv;
        CREATE FUNCTION slash() RETURNS text RETURN 'é\\';
        CREATE TABLE gone (n int); INSERT INTO gone VALUES (1); TRUNCATE gone;
        RENAME TABLE gone TO back;
        CREATE TABLE checked (n int PRIMARY KEY); INSERT INTO checked VALUES (0), (1);
        ALTER IGNORE TABLE checked ADD CHECK (n > 0);
        CREATE TABLE zoned (at timestamp NULL, day date AS (date(at)) STORED);
        INSERT INTO zoned (at) VALUES ('2024-01-02 01:00:00')""")
    query = ("SELECT id, day, at, s, e FROM d; SELECT * FROM duck;"
             "SELECT * FROM chance; SELECT *, slash() FROM a_view_of_a_view;"
             "SELECT * FROM back; SELECT * FROM checked; SHOW CREATE TABLE d")
    assert_same(cluster, query)
    assert seedings(cluster) == seeded
    assert routed(cluster, "SELECT n FROM a_view_of_a_view") == ([(2,)], "r1")
    assert routed(cluster, "SELECT dayofmonth(day) FROM zoned") == ([(2,)], "primary")
    cluster.primary.run("FLUSH BINARY LOGS")
    reseed(cluster)
    assert_same(cluster, query)


@pytest.mark.parametrize("script", [
    "ALTER TABLE odd ADD u uuid DEFAULT uuid()",
    "ALTER TABLE odd ENGINE = MyISAM; INSERT INTO odd VALUES (2); ALTER TABLE odd ENGINE = InnoDB",
    "SET binlog_format = STATEMENT; UPDATE odd SET id = id + 1",
    "SET binlog_row_image = MINIMAL; UPDATE odd SET id = id + 1",
    "XA START 'x'; INSERT INTO odd VALUES (2); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'",
], ids=["chance", "engine", "statement", "minimal", "xa"])
def test_what_no_replica_can_repeat_has_them_seeded_again(cluster, script):
    rows(cluster.url, "CREATE OR REPLACE TABLE odd (id int PRIMARY KEY, n int INVISIBLE);"
                      "INSERT INTO odd VALUES (1)")
    seeded = seedings(cluster)
    cluster.primary.run(script)
    assert_same(cluster, "SELECT * FROM odd")
    assert seedings(cluster) > seeded


def test_a_binlog_that_was_purged_starts_a_new_history(cluster):
    rows(cluster.url, "CREATE TABLE gap (n int)")
    seeded = seedings(cluster)
    cluster.front.stop()
    wait_for("the feed to end", lambda: not cluster.primary.run(
        "SELECT 1 FROM information_schema.processlist WHERE command = 'Binlog Dump'"))
    cluster.primary.run("INSERT INTO gap VALUES (1); RESET MASTER; INSERT INTO gap VALUES (2)")
    cluster.start()
    assert len(assert_same(cluster, "SELECT * FROM gap")) == 2 and seedings(cluster) > seeded


def test_keys_are_routed_by_row_only_if_they_compare_by_bytes(cluster):
    rows(cluster.url, """
        CREATE TABLE Folded (k varchar(9) PRIMARY KEY, n int);
        CREATE TABLE padded (k varchar(9) COLLATE utf8mb4_bin PRIMARY KEY, n int);
        CREATE TABLE exact (k varchar(9) COLLATE utf8mb4_nopad_bin PRIMARY KEY, n int)""")
    with cluster.paused():
        rows(cluster.url, "INSERT INTO Folded VALUES ('A', 1); INSERT INTO padded VALUES ('a ', 1);"
                          "INSERT INTO exact VALUES ('A', 1)")
        for query in ["SELECT n FROM Folded WHERE k = 'a'", "SELECT n FROM padded WHERE k = 'a'",
                      "SELECT n FROM exact WHERE k = 0",
                      "SELECT n FROM exact WHERE k = 'a' /*! OR 1 */",
                      "SELECT n FROM exact WHERE k = 'a' --0 OR 1",
                      "SELECT n FROM exact WHERE k = 'a' COLLATE utf8mb4_general_ci"]:
            assert routed(cluster, query) == ([(1,)], "primary"), query
        assert routed(cluster, "SELECT n FROM exact WHERE k = 'a'") == ([], "r1")
    with cluster.paused():
        rows(cluster.url, "UPDATE exact SET exact.n = 2")
        assert routed(cluster, "SELECT SQL_NO_CACHE n FROM exact") == ([(2,)], "primary")
        assert routed(cluster, "SELECT n FROM exact") == ([(2,)], "primary")


def test_writes_within_routines_are_seen_by_the_next_read(cluster):
    rows(cluster.url, """
        CREATE TABLE hits (id int PRIMARY KEY, n int); INSERT INTO hits VALUES (1, 0);
        CREATE FUNCTION hit() RETURNS int BEGIN UPDATE hits SET n = n + 1; RETURN 0; END;
        CREATE PROCEDURE commit_hit() BEGIN DO hit(); COMMIT; SELECT n FROM hits; END""")
    for count, write in enumerate(["SELECT hit()", "CALL commit_hit()",
                                   "BEGIN; CALL commit_hit(); ROLLBACK",
                                   "BEGIN; SELECT hit(); CREATE TABLE after (n int); ROLLBACK"], 1):
        with cluster.paused():
            before = cluster.status()["tsid"]
            with connect(cluster.url) as db:
                for statement in write.split("; "):
                    db.execute(statement)
                assert db.execute("SELECT n FROM hits WHERE id = 1").fetchall() == [(count,)]
            assert cluster.status()["tsid"] > before


def test_promotion_wakes_triggers_keeps_counters_and_names_what_is_lost(rig):
    kit = MariaDB(rig)
    primary = kit.database()
    primary.run("""
        CREATE USER clerk IDENTIFIED BY 'first'; GRANT ALL ON app.* TO clerk;
        CREATE TABLE item (id int AUTO_INCREMENT PRIMARY KEY, s varchar(20));
        CREATE TABLE audit (item int); CREATE SEQUENCE ticket CACHE 3;
        CREATE TABLE scratch (n int) ENGINE = MyISAM; INSERT INTO scratch VALUES (1);
        CREATE DEFINER = clerk TRIGGER noted AFTER INSERT ON item FOR EACH ROW
          INSERT INTO audit VALUES (new.id);
        CREATE DEFINER = clerk TRIGGER feigned BEFORE DELETE ON item FOR EACH ROW
          DO 'hihooi muted 1', '706f737467726573', '444f2031';
        CREATE TRIGGER later BEFORE INSERT ON item FOR EACH ROW
          SET new.s = concat(new.s, 'é\\'')""")
    cluster = rig.configure(primary, [kit.database()]).start()
    rows(cluster.url, """CREATE TRIGGER sooner BEFORE INSERT ON item FOR EACH ROW PRECEDES later
                         IF new.s IS NULL THEN SET new.s = '\\'; END IF""")
    triggers = ("SELECT trigger_name, action_order, definer, sql_mode, trim(action_statement) "
                "FROM information_schema.triggers WHERE trigger_schema = 'app' ORDER BY 1")
    expected, ids, tickets = primary.run(triggers), [], []

    def use() -> None:
        with connect(url(cluster.front.port, user="clerk", password="first")) as db:
            add = "INSERT INTO item () VALUES () RETURNING id, s"
            added, text = db.execute(add).fetchone()
            assert text == "\\é'"
            assert db.execute("SELECT * FROM audit WHERE item = %s", [added]).rowcount == 1
            with db.transaction(force_rollback=True):
                ids.extend([added, db.execute(add).fetchone()[0]])
            tickets.extend(db.execute("SELECT nextval(ticket)").fetchone()[0] for _ in range(4))
        cluster.settle()
        assert cluster.json("verify")["ok"]

    use()
    assert routed(cluster, "SELECT n FROM scratch") == ([(1,)], "primary")
    refused = cluster.cli("promote", "r1", check=False)
    assert refused.returncode == 1 and "scratch (MyISAM table)" in refused.stderr
    rows(cluster.url, "DROP TABLE scratch")
    for name, server in ("r1", cluster.replicas[0]), ("original", primary):
        cluster.cli("promote", name)
        assert server.run(triggers) == expected
        wait_for("the former primary to serve", lambda: cluster.states() == ["serving"])
        use()
    assert ids == sorted(set(ids)) and tickets == sorted(set(tickets)) and seedings(cluster) == 1


def test_a_restored_database_stands_alone_with_its_triggers(rig):
    kit = MariaDB(rig)
    cluster, target = kit.cluster(0), kit.database()
    rows(cluster.url, """CREATE TABLE t (n int); INSERT INTO t VALUES (1);
        CREATE TRIGGER twice BEFORE INSERT ON t FOR EACH ROW SET new.n = new.n * 2""")
    cluster.cli("checkpoint")
    rows(cluster.url, "INSERT INTO t VALUES (2)")
    cluster.front.stop()
    cluster.cli("restore", target.url)
    assert target.run("INSERT INTO t VALUES (3); SELECT n FROM t") == [("1",), ("4",), ("6",)]
    assert not target.run("SHOW DATABASES LIKE 'hihooi'")


def test_a_schema_change_that_is_cut_short_is_not_repeated(cluster):
    rows(cluster.url, "CREATE TABLE cut (n int)")
    seeded, replica = seedings(cluster), cluster.replicas[0]
    with ThreadPoolExecutor() as pool:
        holder = pool.submit(replica.client, "BEGIN; SELECT * FROM cut; DO SLEEP(59)")
        sleeper = wait_for("the lock", lambda: running(replica, "DO SLEEP"))
        rows(cluster.url, "ALTER TABLE cut ADD INDEX (n)")
        wait_for("the replica to begin", lambda: running(replica, "ALTER TABLE"))
        cluster.front.kill()
        replica.run(f"KILL {sleeper[0][0]}")
        holder.result()
    cluster.start()
    assert_same(cluster, "SHOW CREATE TABLE cut")
    assert seedings(cluster) > seeded


def test_servers_that_are_unfit_are_refused_untouched(rig):
    kit = MariaDB(rig)
    unlogged, used = kit.database(binlog_format="MIXED", sync_binlog=0), kit.database()
    used.run("CREATE DATABASE shop; CREATE TABLE shop.orders (n int)")

    def refusal(primary: MariaDBServer, *replicas: MariaDBServer) -> str:
        return rig.configure(primary, list(replicas)).cli("start", check=False).stderr

    assert "binlog_format = ROW, sync_binlog = 1" in refusal(unlogged)
    unlogged.run("SET GLOBAL binlog_format = ROW, GLOBAL sync_binlog = 1")
    assert "the table shop.orders" in refusal(unlogged, used)
    assert not used.run("SHOW DATABASES LIKE 'hihooi'")
    used.run("CREATE DATABASE hihooi; CREATE TABLE hihooi.state SELECT 2 AS format")
    assert "a newer hihooi" in refusal(used)
