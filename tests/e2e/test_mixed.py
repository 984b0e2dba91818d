"""Replicas of another engine than the primary's, and the promotion of one."""

import contextlib
import itertools
import random
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import nodes
from kits import Database, Kit
from kits.mariadb import MariaDB
from kits.postgresql import PostgreSQL
from kits.sqlite import SQLite
from rig import Cluster, Rig, connect, rows, wait_for


def run(cluster: Cluster, *statements: str) -> None:
    with connect(cluster.url) as db:
        for statement in statements:
            db.execute(statement)
    cluster.settle()


def replica(cluster: Cluster, name: str = "r1") -> dict:
    return next(each for each in cluster.status()["replicas"] if each["name"] == name)


def seedings(cluster: Cluster) -> int:
    return cluster.front.log().count("is seeded at TSID")


def assert_verified(cluster: Cluster) -> None:
    cluster.settle()
    verdicts = cluster.json("verify", check=False)["replicas"]
    assert [each["result"] for each in verdicts] == ["matches"] * len(verdicts), verdicts


class Entries:
    """Writers of numbered rows, which go on through lost connections and a change of engine."""

    numbers = itertools.count()

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.acknowledged: set[int] = set()
        self.done = threading.Event()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with ThreadPoolExecutor(2) as pool:
            writers = [pool.submit(self.write) for _ in range(2)]
            try:
                self.go_on()
                yield
                self.go_on()
            finally:
                self.done.set()
                for writer in writers:
                    writer.result()

    def write(self) -> None:
        while not self.done.wait(0.02):
            with contextlib.suppress(psycopg.OperationalError), connect(self.cluster.url) as db:
                while not self.done.wait(0.005):
                    number = next(self.numbers)
                    with db.transaction(force_rollback=number % 5 == 0):
                        db.execute("INSERT INTO entry (n) VALUES (%s)", [number])
                        db.execute("UPDATE tally SET n = n + 1 WHERE id = 1")
                    if number % 5 != 0:
                        self.acknowledged.add(number)

    def go_on(self) -> None:
        goal = len(self.acknowledged) + 30
        wait_for("more commits", lambda: len(self.acknowledged) >= goal)

    def assert_all_once_in(self, kit: Kit, database: Database) -> None:
        found = [int(n) for n, in kit.direct(database, "SELECT n FROM entry")]
        assert len(found) == len(set(found)) and self.acknowledged <= set(found)
        assert kit.direct(database, "SELECT n FROM tally") == [(str(len(found)),)]


def ledger(kit: Kit) -> list[str]:
    return [f"CREATE TABLE entry (id {kit.generated_key}, n integer NOT NULL)",
            "CREATE TABLE tally (id integer PRIMARY KEY, n integer)",
            "INSERT INTO tally VALUES (1, 0)"]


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


def test_mariadb_under_load_moves_to_postgresql_and_loses_no_acknowledged_row(rig):
    maria, postgres, lite = MariaDB(rig), PostgreSQL(rig), SQLite(rig)
    others = [(maria, maria.database()), (postgres, postgres.database()), (lite, lite.database())]
    successor = postgres.database()
    cluster = rig.configure(maria.database(), [successor, *(each for _, each in others)]).start()
    run(cluster, *ledger(maria), "CREATE VIEW total AS SELECT count(*) FROM entry",
        "CREATE TABLE place (at point)",
        f"CREATE TABLE ticket (id {maria.generated_key}, code int NOT NULL DEFAULT 4 UNIQUE, "
        "tally int, FOREIGN KEY (tally) REFERENCES tally (id))")
    run(cluster, "INSERT INTO ticket (id) VALUES (900)", "DELETE FROM ticket")
    load = Entries(cluster)
    with load.running():
        refused = cluster.cli("promote", "r1", check=False)
        assert refused.returncode == 1
        for named in "the table place", "the view total", "dialect", "--accept-loss":
            assert named in refused.stderr
        assert not cluster.json("promote", "r1", "--accept-loss")["former_primary_follows"]
    load.assert_all_once_in(postgres, successor)

    with connect(cluster.url) as db:
        assert "PostgreSQL" in db.execute("SELECT version()::text").fetchone()[0]
        assert db.execute("INSERT INTO ticket DEFAULT VALUES RETURNING id, code").fetchall() == [
            (901, 4)]
        for values, error in (("4, 1", psycopg.errors.UniqueViolation),
                              ("NULL, 1", psycopg.errors.NotNullViolation),
                              ("5, 2", psycopg.errors.ForeignKeyViolation)):
            with pytest.raises(error):
                db.execute(f"INSERT INTO ticket (code, tally) VALUES ({values})")

    cluster.front.stop()
    cluster.start()
    assert cluster.status()["primary"]["name"] == "r1"
    assert maria.direct(cluster.primary, "SELECT count(*) FROM place") == [("0",)]
    cluster.cli("replica", "rebuild", "original")
    later = Entries(cluster)
    with later.running():
        cluster.settle()
    later.acknowledged |= load.acknowledged
    assert_verified(cluster)
    assert {each["name"]: each["mixed"] for each in cluster.status()["replicas"]} == {
        "r2": True, "r3": False, "r4": True, "original": True}
    for kit, database in [*others, (maria, cluster.primary)]:
        later.assert_all_once_in(kit, database)


def test_sqlite_takes_over_from_a_lost_postgresql_and_hands_back(rig):
    postgres, lite = PostgreSQL(rig), SQLite(rig)
    cluster = rig.configure(postgres.database(), [lite.database(), postgres.database()],
                            extra="[failover]\nrebuild_old_primary = true").start()
    run(cluster, *ledger(postgres), "INSERT INTO entry (n) VALUES (-1)", "DELETE FROM entry",
        "CREATE TABLE place AS SELECT point(1, 2)")
    cluster.primary.kill()
    assert cluster.json("promote", "r1", "--accept-loss")["kind"] == "failover"
    assert rows(cluster.url, "INSERT INTO entry (n) VALUES (-1) RETURNING id") == [(2,)]
    rows(cluster.url, "DELETE FROM entry")
    cluster.primary.start()
    wait_for("the fence", lambda: replica(cluster, "original")["state"] == "failed")
    cluster.settle()
    for name, database in ("r2", cluster.replicas[1]), ("original", cluster.primary):
        assert "keeps its data" in replica(cluster, name)["reason"]
        assert postgres.direct(database, "SELECT * FROM place") == [("(1,2)",)]
    cluster.cli("replica", "rebuild", "original")
    load = Entries(cluster)
    with load.running():
        cluster.settle()
        cluster.cli("promote", "original", "--accept-loss")
    for name in "r1", "r2":
        cluster.cli("replica", "rebuild", name)
    assert_verified(cluster)
    load.assert_all_once_in(postgres, cluster.replicas[1])
    load.assert_all_once_in(postgres, cluster.primary)
    load.assert_all_once_in(lite, cluster.replicas[0])


@contextlib.contextmanager
def killed_migration(rig: Rig, locked: str) -> Iterator[tuple[Cluster, Entries]]:
    """From SQLite to PostgreSQL, under load. hihooi is killed while it waits for that table."""
    lite, postgres = SQLite(rig), PostgreSQL(rig)
    successor = postgres.database()
    cluster = rig.configure(lite.database(), [successor]).start()
    run(cluster, *ledger(lite))
    load = Entries(cluster)
    with load.running():
        with connect(successor.url) as reader, reader.transaction(), ThreadPoolExecutor() as pool:
            reader.execute(f"SELECT FROM {locked}")
            pool.submit(cluster.cli, "promote", "r1", "--accept-loss", check=False)
            wait_for("the migration to wait", lambda: rows(
                successor.url, "SELECT 1 FROM pg_locks "
                               "WHERE NOT granted AND mode = 'AccessExclusiveLock'"))
            cluster.front.kill()
        yield cluster, load
    load.assert_all_once_in(postgres, successor)


def test_a_migration_that_is_interrupted_is_called_off_and_can_be_made_again(rig):
    with killed_migration(rig, "tally") as (cluster, load):
        cluster.front.start()
        load.go_on()
        assert cluster.status()["primary"]["name"] == "original"
        cluster.cli("replica", "rebuild", "r1")
        cluster.settle()
        cluster.cli("promote", "r1", "--accept-loss")


@pytest.mark.parametrize("answers", [True, False])
def test_a_migration_that_is_interrupted_at_its_very_end_needs_no_emptying_by_hand(rig, answers):
    """It is completed if the successor answers, and else called off."""
    with killed_migration(rig, "hihooi_mixed.notes") as (cluster, load):
        successor, = cluster.replicas
        wait_for("an ordinary database", lambda: not rows(
            successor.url, "SELECT 1 FROM pg_namespace WHERE nspname = 'hihooi_mixed'"))
        if not answers:
            successor.stop()
        cluster.front.start()
        load.go_on()
        assert cluster.status()["primary"]["name"] == ("r1" if answers else "original")
        if not answers:
            successor.start()
            cluster.front.stop()
            cluster.front.start()
            assert "called off" in replica(cluster)["reason"]
            assert rows(successor.url, "SELECT id FROM tally") == [(1,)]
            cluster.cli("replica", "rebuild", "r1")
            assert_verified(cluster)
            cluster.cli("promote", "r1", "--accept-loss")
