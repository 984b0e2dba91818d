"""Replicas of another engine than the primary's follow it."""

import contextlib
import random
import signal
from collections.abc import Iterator

import psycopg
import pytest

import nodes
from asking import assert_verified, replica, run, seedings
from kits.mariadb import MariaDB
from kits.postgresql import PostgreSQL
from kits.sqlite import SQLite
from ledgers import Entries, ledger
from rig import Cluster, connect, rows, wait_for


@pytest.fixture(scope="module")
def lite(module_rig) -> SQLite:
    return SQLite(module_rig)


@pytest.fixture(scope="module")
def edge(module_rig, lite) -> Cluster:
    """PostgreSQL, with a SQLite file as r1."""
    cluster = module_rig.configure(module_rig.postgres(), [lite.database()]).start()
    run(cluster, *ledger(PostgreSQL(module_rig)))
    return cluster


def test_each_kind_of_change_arrives_without_seeding(edge, lite):
    run(edge, "CREATE TABLE item (id int PRIMARY KEY, n int, essay text)",
        "ALTER TABLE item ALTER essay SET STORAGE EXTERNAL", "CREATE TABLE bag (n int, note text)",
        "CREATE TABLE emptied (n int)",
        "CREATE TABLE many (id int PRIMARY KEY, n int)")
    seeded = seedings(edge)
    with edge.paused():
        run(edge, "INSERT INTO item SELECT i, 0, repeat('x', 9000) FROM generate_series(1, 3) i",
            "INSERT INTO bag VALUES (1, NULL), (1, NULL), (2, '')",
            "INSERT INTO emptied VALUES (1)", "INSERT INTO many SELECT generate_series(1, 50), 0")
    edge.settle()
    run(edge, "UPDATE item SET n = 5 WHERE id = 1", "UPDATE item SET id = 7 WHERE id = 2",
        "DELETE FROM item WHERE id = 3", "UPDATE bag SET n = 3 WHERE note = ''",
        "DELETE FROM bag WHERE ctid = (SELECT min(ctid) FROM bag WHERE n = 1)",
        "INSERT INTO emptied VALUES (2); TRUNCATE emptied; INSERT INTO emptied VALUES (3)",
        "UPDATE many SET n = id", "GRANT SELECT ON item TO PUBLIC")
    file = edge.replicas[0]
    assert lite.direct(file, "SELECT id, n, length(essay) FROM item ORDER BY id") == [
        ("1", "5", "9000"), ("7", "0", "9000")]
    assert lite.direct(file, "SELECT * FROM bag ORDER BY n") == [("1", "None"), ("3", "")]
    assert lite.direct(file, "SELECT * FROM emptied") == [("3",)]
    assert lite.direct(file, "SELECT count(*), sum(n) FROM many") == [("50", "1275")]
    assert_verified(edge)
    assert seedings(edge) == seeded


def test_a_table_that_cannot_be_kept_exactly_is_named_and_the_others_go_on(edge, lite):
    run(edge, "CREATE TABLE place (at point)", "CREATE TABLE gauge (id int PRIMARY KEY, x float8)",
        "CREATE TABLE beside (n int)", "INSERT INTO gauge VALUES (1, 1.5)")
    assert list(replica(edge)["not_held"]) == ["place"] and replica(edge)["mixed"]
    run(edge, "INSERT INTO beside VALUES (1); INSERT INTO gauge VALUES (2, 'NaN')",
        "UPDATE gauge SET x = 2; INSERT INTO beside VALUES (2); INSERT INTO place VALUES ('1,1')")
    unheld = replica(edge)["not_held"]
    assert "point" in unheld["place"] and "column x" in unheld["gauge"]
    assert unheld["gauge"] in edge.cli("status").stdout
    assert "gauge is not held there" in edge.cli("verify").stdout
    file = edge.replicas[0]
    assert lite.direct(file, "SELECT n FROM beside ORDER BY n") == [("1",), ("2",)]
    assert lite.direct(file, "SELECT name FROM sqlite_master WHERE name = 'gauge'") == []

    edge.cli("replica", "rebuild", "r1")
    run(edge)
    assert list(replica(edge)["not_held"]) == ["place"]
    assert lite.direct(file, "SELECT x FROM gauge") == [("2.0",), ("2.0",)]
    run(edge, "DROP TABLE place, gauge, beside")
    assert replica(edge)["not_held"] == {}


def test_a_burst_of_schema_changes_under_load_converges_with_no_alarm(edge, lite):
    logged, load = len(edge.front.log()), Entries(edge)
    with load.running():
        run(edge, "CREATE TABLE shape (id int PRIMARY KEY, gone int)",
            "INSERT INTO shape VALUES (1, 1)", "ALTER TABLE shape DROP gone",
            *(f"ALTER TABLE shape ADD c{number} int DEFAULT {number}" for number in range(12)))
        for statement in ("ALTER TABLE shape ALTER c3 TYPE text USING 'n' || c3",
                          "CREATE UNIQUE INDEX by_c3 ON shape (c3)",
                          "ALTER TABLE shape RENAME TO form"):
            run(edge, statement)
    assert_verified(edge)
    file = edge.replicas[0]
    load.assert_all_once_in(lite, file)
    assert lite.direct(file, "SELECT c3, c11 FROM form") == [("n3", "11")]
    objects = "SELECT type, tbl_name FROM sqlite_master WHERE tbl_name IN ('shape', 'form')"
    assert sorted(lite.direct(file, objects)) == [("index", "form"), ("table", "form")]
    assert "repairing" not in edge.front.log()[logged:]


@pytest.mark.parametrize("damage, kind", [("UPDATE tally SET n = n + 1", "rows"),
                                          ("DROP TABLE tally", "missing")])
def test_verify_finds_a_planted_difference_and_repairs_it(edge, lite, damage, kind):
    edge.settle()
    lite.direct(edge.replicas[0], damage)
    verdict, = edge.json("verify", check=False)["replicas"]
    assert [(each["table"], each["kind"]) for each in verdict["differences"]] == [("tally", kind)]
    assert_verified(edge)


def test_a_change_that_finds_no_row_has_the_replica_seeded_again(edge, lite):
    edge.settle()
    lite.direct(edge.replicas[0], "DELETE FROM tally")
    run(edge, "UPDATE tally SET n = n")
    assert "cannot apply" in replica(edge)["last_repair"]
    assert_verified(edge)


def test_sigkill_loses_and_doubles_nothing_and_seeds_nothing(edge, lite):
    edge.settle()
    load, seeded = Entries(edge), seedings(edge)
    with load.running():
        for _ in range(2):
            edge.front.process.send_signal(signal.SIGKILL)
            edge.front.process.wait()
            edge.front.start()
            load.go_on()
        assert_verified(edge)
    edge.settle()
    load.assert_all_once_in(lite, edge.replicas[0])
    assert seedings(edge) == seeded


def test_replica_add_takes_an_empty_database_and_no_stored_seed(edge, lite):
    occupied, added, load = lite.database(), lite.database(), Entries(edge)
    lite.direct(occupied, "CREATE TABLE mine (n)")
    refused = edge.cli("replica", "add", "added", occupied.url, check=False)
    assert refused.returncode == 1 and "mine" in refused.stderr
    edge.cli("checkpoint")
    added.path.unlink()
    with load.running():
        edge.cli("replica", "add", "added", added.url)
        edge.settle()
    assert_verified(edge)
    load.assert_all_once_in(lite, added)
    assert edge.status()["seed"]["usable"]
    edge.cli("replica", "remove", "added")


def test_commit_ack_and_automatic_failover_do_not_rely_on_a_mixed_replica(rig):
    cluster = rig.configure(
        rig.postgres(), [SQLite(rig).database(), rig.postgres()],
        primary_keys='commit_ack = "replicas:1"\ncommit_ack_timeout = "1s"',
        extra='[failover]\nautomatic = true\nafter = "2s"\naccept_unreplicated = true').start()
    run(cluster, "CREATE TABLE kept (n int)")
    assert_verified(cluster)
    for arguments in ("replica", "remove", "r2"), ("promote", "r1", "--accept-loss"):
        assert "commit_ack" in cluster.cli(*arguments, check=False).stderr
    cluster.cli("replica", "pause", "r2")
    warnings = []
    with connect(cluster.url) as db:
        db.add_notice_handler(lambda notice: warnings.append(notice.severity))
        db.execute("INSERT INTO kept VALUES (1)")
    assert warnings == ["WARNING"]
    cluster.settle()

    cluster.primary.kill()
    wait_for("a refusal", lambda: "automatic failover is refused" in cluster.front.log())
    seeded = seedings(cluster)
    cluster.cli("replica", "resume", "r2")
    wait_for("r2 to take over", lambda: cluster.status()["primary"]["name"] == "r2")
    wait_for("a write", lambda: rows(cluster.url, "INSERT INTO kept VALUES (2) RETURNING n"))
    cluster.settle()
    assert SQLite(rig).direct(cluster.replicas[0], "SELECT count(*) FROM kept") == [("2",)]
    assert seedings(cluster) == seeded


def test_a_file_on_another_node_is_seeded_verified_and_reported(rig):
    lite = SQLite(rig)
    file = lite.database()
    both = nodes.configure(
        rig, {"hub": "session,tm,archiver,controller", "edge": "extractor"}, replicas=[],
        extra=f'[[replica]]\nname = "r1"\nurl = "{file.url}"\nnode = "edge"\n').start()
    hub = both["hub"]
    run(hub, "CREATE TABLE item (id int PRIMARY KEY, n int)", "CREATE TABLE place (at point)")
    run(hub, "INSERT INTO item VALUES (1, 2)", "ALTER TABLE item ADD c int DEFAULT 3")
    assert lite.direct(file, "SELECT * FROM item") == [("1", "2", "3")]
    assert seedings(hub) == 1
    assert list(replica(hub)["not_held"]) == ["place"]
    assert_verified(hub)
    assert "TM's node" in hub.cli("promote", "r1", "--accept-loss", check=False).stderr


FAMILY = [
    "CREATE TABLE parent (id int PRIMARY KEY, boss int, "
    "FOREIGN KEY (boss) REFERENCES parent (id) ON DELETE CASCADE)",
    "CREATE TABLE child (parent int, n int, PRIMARY KEY (parent, n), "
    "FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE)",
    "CREATE TABLE toy (parent int, n int, lender int, FOREIGN KEY (parent, n) REFERENCES "
    "child (parent, n) ON DELETE SET NULL ON UPDATE CASCADE, "
    "FOREIGN KEY (lender) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE SET NULL)",
    "CREATE TABLE land (code varchar(2) PRIMARY KEY)",
    "CREATE TABLE town (id int PRIMARY KEY, land varchar(2), "
    "FOREIGN KEY (land) REFERENCES land (code) ON DELETE CASCADE)"]


def family_changes(seed: int, count: int) -> Iterator[str]:
    chance = random.Random(seed)
    for _ in range(count):
        one, other, n = chance.randrange(12), chance.randrange(12), chance.randrange(2)
        yield chance.choice([
            *[f"INSERT INTO parent VALUES ({one}, {chance.choice(['NULL', other])})",
              f"INSERT INTO child VALUES ({one}, {n})",
              f"INSERT INTO toy SELECT parent, n, id FROM child, parent WHERE id = {one}"] * 3,
            f"DELETE FROM parent WHERE id = {one}", f"DELETE FROM child WHERE parent = {one}",
            f"UPDATE parent SET id = {other} WHERE id = {one}"])


def test_mariadb_cascades_are_repeated_or_their_table_is_given_up(rig):
    maria, lite = MariaDB(rig), SQLite(rig)
    cluster = rig.configure(maria.database(), [lite.database()]).start()
    run(cluster, *FAMILY)
    seeded = seedings(cluster)
    for seed in range(4):
        with connect(cluster.url) as db:
            for statement in family_changes(seed, 150):
                with contextlib.suppress(psycopg.IntegrityError):
                    db.execute(statement)
        assert_verified(cluster)
    run(cluster, "INSERT INTO parent VALUES (50, NULL)",
        "INSERT INTO child SELECT 50, seq FROM seq_1_to_2500",
        "UPDATE parent SET id = 51 WHERE id = 50")
    assert lite.direct(cluster.replicas[0], "SELECT count(*) FROM child WHERE parent = 51") == [
        ("2500",)]
    assert replica(cluster)["not_held"] == {}

    # By its collation, 'CH' refers to 'ch'.
    run(cluster, "INSERT INTO land VALUES ('ch')", "INSERT INTO town VALUES (1, 'CH')",
        "DELETE FROM land", "DELETE FROM parent WHERE id = 51")
    assert list(replica(cluster)["not_held"]) == ["town"]
    assert_verified(cluster)
    assert seedings(cluster) == seeded
