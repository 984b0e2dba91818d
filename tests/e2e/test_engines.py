"""The promises that hold on every engine, in the SQL that all of them share."""

import re
import signal
from collections.abc import Iterator

import psycopg
import pytest

from asking import read, seedings
from jdbc import run_java
from kits import Kit, all_kits
from ledgers import ACCOUNTS, Transfers
from rig import ROOT, Cluster, connect, rows, wait_for


def for_kits(kits: list[type[Kit]]) -> pytest.MarkDecorator:
    return pytest.mark.parametrize("kit_type", kits, ids=[kit.name for kit in kits], scope="module")


every_engine = for_kits(all_kits())
engines_with_servers = for_kits([kit for kit in all_kits() if kit.has_server])


def bank(kit: Kit, replicas: int) -> Cluster:
    cluster = kit.cluster(replicas)
    with connect(cluster.url) as db:
        db.execute("CREATE TABLE acct (id integer PRIMARY KEY, bal integer, tag integer)")
        # Without a key, a row that is applied twice shows as two.
        db.execute("CREATE TABLE entry (n integer)")
        db.execute(f"CREATE TABLE ticket (id {kit.generated_key}, n integer)")
        for number in range(ACCOUNTS):
            db.execute("INSERT INTO acct VALUES (%s, 0, 0)", [number])
    cluster.settle()
    return cluster


@pytest.fixture(scope="module")
def shared(module_rig, kit_type) -> Iterator[tuple[Kit, Cluster]]:
    kit = kit_type(module_rig)
    cluster = bank(kit, 1)
    yield kit, cluster
    for server in reversed(module_rig.servers):
        server.stop()


def new_ticket(cluster: Cluster) -> int:
    return rows(cluster.url, "INSERT INTO ticket (n) VALUES (0) RETURNING id")[0][0]


def test_only_the_registry_includes_or_names_an_engine_outside_its_folder():
    folders = {kit.name: kit.name for kit in all_kits()} | {"mysql": "mariadb"}
    mention = re.compile(rf'(?:"engines/|"|\b(?=\w+::))({"|".join(folders)})(?:["/]|::)')
    knowers = {
        str(path.relative_to(ROOT))
        for folder in ("actors", "buffer", "cmd", "config", "engines", "routing")
        for path in (ROOT / folder).rglob("*.?pp")
        for name in mention.findall(path.read_text())
        if not path.is_relative_to(ROOT / "engines" / folders[name])}
    assert knowers == {"engines/registry.cpp"}


@every_engine
def test_reads_are_fresh_under_lag_and_routed_by_row_and_column(shared):
    _, cluster = shared
    with cluster.paused(), connect(cluster.url) as db:
        before = read(db, "SELECT bal FROM acct WHERE id = 1")[0]
        db.execute("UPDATE acct SET tag = 7 WHERE id = %s", [1])
        assert read(db, "SELECT tag FROM acct WHERE id = %s", 1) == (7, "primary")
        assert read(db, "SELECT max(tag) FROM acct") == (7, "primary")
        assert read(db, "SELECT tag FROM acct WHERE id = %s", 2) == (0, "r1")
        assert read(db, "SELECT bal FROM acct WHERE id = 1") == (before, "r1")
        db.execute("SET hihooi.consistency = weak")
        assert read(db, "SELECT tag FROM acct WHERE id = 1") == (0, "r1")
    cluster.settle()
    with connect(cluster.url) as db:
        assert read(db, "SELECT tag FROM acct WHERE id = 1") == (7, "r1")


@every_engine
def test_two_dashes_begin_a_comment_as_the_engine_has_it(shared):
    kit, cluster = shared
    cluster.settle()
    with connect(cluster.url) as db:
        assert read(db, "SELECT id -- 1\nFROM acct WHERE id = 2") == (2, "r1")
        assert read(db, "SELECT id --1\nFROM acct WHERE id = 2") == (
            (3, "primary") if kit.name == "mariadb" else (2, "r1"))


@every_engine
def test_sql_that_cannot_be_analysed_runs_on_the_primary(shared):
    kit, cluster = shared
    with cluster.paused(), connect(cluster.url) as db:
        assert read(db, kit.opaque_read) == (0, "primary")
        rows(cluster.url, kit.opaque_write)
        assert read(db, "SELECT tag FROM acct WHERE id = 4") == (44, "primary")
    cluster.settle()
    assert kit.direct(cluster.replicas[0], "SELECT tag FROM acct WHERE id = 4") == [("44",)]


@every_engine
def test_columns_are_sent_as_the_nearest_types(shared):
    kit, cluster = shared
    expected = {declared: sent for sent, all_such in kit.types.items() for declared in all_such}
    columns = ", ".join(f"c{number} {declared}" for number, declared in enumerate(expected))
    with connect(cluster.url) as db:
        db.execute(f"CREATE TABLE typed ({columns})")
        found = [db.adapters.types[column.type_code].name
                 for column in db.execute("SELECT * FROM typed").description]
    assert dict(zip(expected, found)) == expected


@every_engine
def test_psycopg_with_its_defaults(shared):
    """It opens transactions, sends batches in a pipeline, and prepares what it repeats."""
    _, cluster = shared
    pairs = [(number, f"it's {number}") for number in range(10)]
    rows(cluster.url, "CREATE TABLE batch (id integer PRIMARY KEY, s varchar(9))")
    with psycopg.connect(cluster.url) as db:
        cursor = db.cursor()
        cursor.executemany("INSERT INTO batch VALUES (%s, %s)", pairs)
        assert cursor.rowcount == len(pairs)
        db.commit()
        with pytest.raises(psycopg.errors.UniqueViolation):
            cursor.executemany("INSERT INTO batch VALUES (%s, %s)", [(10, "undone"), pairs[0]])
        db.rollback()
        cluster.settle()
        for number, text in pairs:
            assert read(db, "SELECT s FROM batch WHERE id = %s", number) == (text, "r1")
        assert db.execute("SELECT * FROM batch ORDER BY id", binary=True).fetchall() == pairs


@every_engine
def test_jdbc_with_its_defaults(shared):
    _, cluster = shared
    rows(cluster.url, "CREATE TABLE driven (id integer PRIMARY KEY, s varchar(9))")
    cluster.settle()
    run_java("AnyEngineClient", cluster)


@every_engine
def test_hidden_writes_are_read_at_once_and_applied_once(shared):
    kit, cluster = shared
    with connect(cluster.url) as db:
        db.execute("CREATE TABLE shop (id integer PRIMARY KEY)")
        db.execute("CREATE TABLE item (shop integer REFERENCES shop (id) ON DELETE CASCADE)")
        db.execute(kit.trigger.format("INSERT INTO ticket (n) VALUES (OLD.id)"))
        db.execute("INSERT INTO shop VALUES (9); INSERT INTO item VALUES (9)")
        # The primary has then drawn a key that no replica sees.
        db.execute("BEGIN; INSERT INTO ticket (n) VALUES (0); ROLLBACK")
        with cluster.paused():
            db.execute("DELETE FROM shop WHERE id = 9")
            assert read(db, "SELECT count(*) FROM item") == (0, "primary")
            key, place = read(db, "SELECT id FROM ticket WHERE n = 9")
            assert place == "primary"
    cluster.settle()
    assert kit.direct(cluster.replicas[0], "SELECT id, n FROM ticket") == [(str(key), "9")]
    assert kit.direct(cluster.replicas[0], "SELECT count(*) FROM item") == [("0",)]


@engines_with_servers
def test_transactions_are_applied_in_the_order_of_their_commits(shared):
    kit, cluster = shared
    tags = "SELECT tag FROM acct WHERE id IN (0, 7) ORDER BY id"
    with connect(cluster.url) as early, connect(cluster.url) as late:
        early.execute("BEGIN; UPDATE acct SET tag = 1 WHERE id = 0")
        late.execute("UPDATE acct SET tag = 2 WHERE id = 7")
        cluster.settle()
        assert kit.direct(cluster.replicas[0], tags) == [("0",), ("2",)]
        early.execute("UPDATE acct SET tag = tag * 10 WHERE id = 7; COMMIT")
    cluster.settle()
    assert kit.direct(cluster.replicas[0], tags) == [("1",), ("20",)]


@every_engine
def test_reads_reach_the_replica_and_verify_repairs_it(shared):
    kit, cluster = shared
    cluster.settle()
    kit.direct(cluster.replicas[0], "UPDATE acct SET tag = -1 WHERE id = 5")
    assert rows(cluster.url, "SELECT tag FROM acct WHERE id = 5") == [(-1,)]
    assert not cluster.json("verify", check=False)["ok"]
    cluster.settle()
    assert kit.direct(cluster.replicas[0], "SELECT tag FROM acct WHERE id = 5") == [("0",)]


@every_engine
def test_a_change_that_finds_no_row_has_the_replica_seeded_again(shared):
    kit, cluster = shared
    cluster.settle()
    kit.direct(cluster.replicas[0], "DELETE FROM acct WHERE id = 6")
    rows(cluster.url, "UPDATE acct SET tag = 3 WHERE id = 6")
    cluster.settle()
    assert kit.direct(cluster.replicas[0], "SELECT tag FROM acct WHERE id = 6") == [("3",)]


@every_engine
def test_concurrent_writers_read_their_commits_and_replicas_match(shared):
    kit, cluster = shared
    load = Transfers(cluster)
    with load.running(), connect(cluster.url) as writer, connect(cluster.url) as reader:
        for tag in range(1, 60):
            writer.execute("UPDATE acct SET tag = %s WHERE id = 3", [tag])
            assert read(reader, "SELECT tag FROM acct WHERE id = 3")[0] == tag
        assert cluster.json("verify")["ok"]
    load.assert_all_once_in(kit, cluster.replicas)


@every_engine
def test_schema_changes_and_rollbacks_reach_replicas_in_order(shared):
    kit, cluster = shared
    cluster.settle()
    seeded = seedings(cluster)
    with cluster.paused(), connect(cluster.url) as db:
        db.execute("CREATE TABLE shape (id integer PRIMARY KEY, gone integer)")
        db.execute("INSERT INTO shape VALUES (1, 1)")
        db.execute("ALTER TABLE shape ADD note varchar(20)")
        db.execute("ALTER TABLE shape DROP gone")
        db.execute("CREATE UNIQUE INDEX by_note ON shape (note)")
        with db.transaction():
            db.execute("UPDATE shape SET note = 'kept'")
            with pytest.raises(psycopg.errors.UniqueViolation), db.transaction():
                db.execute("INSERT INTO shape VALUES (2, 'undone')")
                db.execute("INSERT INTO shape VALUES (3, 'kept')")
        assert db.execute("SELECT * FROM shape").fetchall() == [(1, "kept")]
    cluster.settle()
    assert kit.direct(cluster.replicas[0], "SELECT * FROM shape") == [("1", "kept")]
    rows(cluster.url, "DROP TABLE shape")
    cluster.settle()
    assert cluster.json("verify")["ok"] and seedings(cluster) == seeded


@every_engine
def test_a_new_replica_is_seeded_under_load(shared):
    kit, cluster = shared
    added, load = kit.database(), Transfers(cluster)
    with load.running():
        cluster.cli("replica", "add", "added", added.url)
        wait_for("it to serve", lambda: cluster.states() == ["serving"] * 2)
    load.assert_all_once_in(kit, [added])
    cluster.cli("replica", "remove", "added")


@every_engine
def test_a_restart_under_load_resumes_and_seeds_nothing(shared):
    kit, cluster = shared
    cluster.settle()
    load, seeded = Transfers(cluster), seedings(cluster)
    with load.running():
        assert cluster.front.stop() == 0
        cluster.front.start()
    load.assert_all_once_in(kit, cluster.replicas)
    assert seedings(cluster) == seeded


@every_engine
def test_nothing_is_lost_or_doubled_by_sigkill(shared):
    kit, cluster = shared
    load = Transfers(cluster)
    with load.running():
        for _ in range(2):
            cluster.front.process.send_signal(signal.SIGKILL)
            cluster.front.process.wait()
            cluster.front.start()
            load.go_on()
    load.assert_all_once_in(kit, cluster.replicas)


@every_engine
def test_a_switchover_under_load_loses_nothing_and_seeds_nothing(rig, kit_type):
    kit = kit_type(rig)
    cluster = bank(kit, 2)
    last = max(new_ticket(cluster) for _ in range(3))
    rows(cluster.url, "DELETE FROM ticket")
    load, seeded = Transfers(cluster), seedings(cluster)
    with load.running():
        cluster.cli("promote", "r1")
    assert cluster.status()["primary"]["name"] == "r1" and new_ticket(cluster) > last
    wait_for("the former primary to serve", lambda: cluster.states() == ["serving"] * 2)
    load.assert_all_once_in(kit, [cluster.primary, cluster.replicas[1]])
    assert seedings(cluster) == seeded


@engines_with_servers
def test_servers_crash_and_a_failover_keeps_every_acknowledged_commit(rig, kit_type):
    kit = kit_type(rig)
    cluster = bank(kit, 2)
    load, seeded = Transfers(cluster), seedings(cluster)
    with load.running():
        for server in cluster.replicas[1], cluster.primary:
            server.kill()
            server.start()
            load.go_on()
        last = max(new_ticket(cluster) for _ in range(3))
        rows(cluster.url, "DELETE FROM ticket")
        cluster.primary.kill()
        cluster.cli("promote", "r1")
    assert cluster.status()["primary"]["name"] == "r1" and new_ticket(cluster) > last
    wait_for("the other replica to serve", lambda: "serving" in cluster.states())
    cluster.cli("replica", "remove", "original")
    load.assert_all_once_in(kit, [cluster.replicas[1]])
    assert seedings(cluster) == seeded


@every_engine
def test_what_a_schema_change_commits_inside_a_block_is_acknowledged_as_a_commit(rig, kit_type):
    kit = kit_type(rig)
    replica = kit.database()
    cluster = rig.configure(kit.database(), [replica],
                            extra='[apply]\ndelay = "300ms"').start()
    rows(cluster.url, "CREATE TABLE hits (n integer)")
    cluster.settle()
    with connect(cluster.url) as db:
        db.execute("SET hihooi.consistency = '1sr'")  # Each commit then waits for the replica.
        for statement in ["BEGIN", "CREATE TABLE one (n integer)", "INSERT INTO hits VALUES (1)",
                          "CREATE TABLE two (n integer)", "ROLLBACK"]:
            db.execute(statement)
        on_replica = kit.direct(replica, "SELECT count(*) FROM hits")
    cluster.settle()
    assert on_replica == [(str(rows(cluster.url, "SELECT count(*) FROM hits")[0][0]),)]
