"""A replica takes the primary's place, and capture notices a log that it cannot trust."""

import contextlib
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from load import SCHEMA, Load
from nodes import configure
from rig import Cluster, Rig, Server, connect, digests, rows, url, wait_for

SHOP = """
CREATE TABLE item (id serial PRIMARY KEY, due date CHECK (due > now() - interval '1 year'));
CREATE TABLE audit (item int);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
AS 'BEGIN INSERT INTO audit VALUES (new.id); RETURN NULL; END';
CREATE TRIGGER noted AFTER INSERT ON item FOR EACH ROW EXECUTE FUNCTION note();
ALTER TABLE item ENABLE ALWAYS TRIGGER noted;
CREATE SEQUENCE ticket;
CREATE SEQUENCE countdown INCREMENT -1;
CREATE ROLE clerk LOGIN PASSWORD 'first';
GRANT SELECT ON item TO clerk;
"""
ADD_ITEM = "INSERT INTO item (due) VALUES (now()) RETURNING id"
SLOT = "SELECT slot_name, active_pid FROM pg_replication_slots WHERE NOT temporary"


def value(target: str, statement: str) -> object:
    return rows(target, statement)[0][0]


def states(cluster: Cluster) -> dict[str, str]:
    return {replica["name"]: replica["state"] for replica in cluster.status()["replicas"]}


def primary_name(cluster: Cluster) -> str:
    return cluster.status()["primary"]["name"]


def copy_of(replica: Server) -> object:
    """Changes when the replica is seeded again."""
    return value(replica.url, "SELECT 'entry'::regclass::oid")


def shop(rig: Rig, replicas: int = 2, **toml: str) -> Cluster:
    cluster = rig.cluster(replicas, **toml)
    rows(cluster.url, SCHEMA + SHOP)
    cluster.settle()
    return cluster


def assert_exact(cluster: Cluster, primary: Server, replicas: list[Server]) -> None:
    cluster.settle()
    cluster.cli("verify")
    assert all(digests(replica.url) == digests(primary.url) for replica in replicas)


def assert_is_live(cluster: Cluster, replicas: list[Server]) -> None:
    """Triggers and checks act on the primary, and its DDL and roles reach these replicas."""
    added = value(cluster.url, ADD_ITEM)
    assert value(cluster.url, f"SELECT count(*) FROM audit WHERE item = {added}") == 1
    with pytest.raises(psycopg.errors.CheckViolation):
        rows(cluster.url, "INSERT INTO item (due) VALUES ('2001-01-01')")
    rows(cluster.url, f"ALTER ROLE clerk PASSWORD 'p{added}'; ALTER TABLE item ADD c{added} int")
    cluster.settle()
    for server in [cluster.front, *replicas]:
        assert rows(url(server.port, user="clerk", password=f"p{added}"),
                    f"SELECT c{added} FROM item WHERE id = {added}") == [(None,)]


def test_switchovers_under_load_lose_nothing_and_seed_nothing(rig: Rig) -> None:
    cluster = shop(rig)
    servers = {"original": cluster.primary, "r1": cluster.replicas[0], "r2": cluster.replicas[1]}
    copies = [copy_of(server) for server in servers.values()]
    with Load(cluster.url) as load, connect(cluster.url) as idle:
        for name in ["r1", "r2", "original"]:
            load.go_on(30)
            ticket = idle.execute("SELECT nextval('ticket')").fetchone()[0]
            cluster.cli("promote", name)
            assert primary_name(cluster) == name
            assert idle.execute("SELECT nextval('ticket')").fetchone()[0] == ticket + 1
            assert_is_live(cluster, [server for other, server in servers.items() if other != name])
    load.assert_all_once_in(cluster.primary.url)
    assert_exact(cluster, cluster.primary, cluster.replicas)
    assert states(cluster) == {"r1": "serving", "r2": "serving"}
    assert [copy_of(server) for server in servers.values()] == copies


def test_failover_then_a_restart_then_the_old_primary_returns(rig: Rig) -> None:
    cluster = shop(rig)
    old, (successor, other) = cluster.primary, cluster.replicas
    copy = copy_of(other)
    with Load(cluster.url) as load:
        load.go_on(30)
    item = value(cluster.url, ADD_ITEM)
    rows(cluster.url, "DELETE FROM item")
    rows(cluster.url, "SELECT setval('countdown', -9000000000)")
    ticket = value(cluster.url, "SELECT max(nextval('ticket')) FROM generate_series(1, 100000)")
    old.kill()
    cluster.cli("promote", "r1")
    assert value(cluster.url, ADD_ITEM) > item
    assert value(cluster.url, "SELECT nextval('ticket')") > ticket
    assert value(cluster.url, "SELECT nextval('countdown')") < -9000000000
    load.assert_all_once_in(cluster.url)
    assert_is_live(cluster, [other])

    cluster.front.stop()
    cluster.start()
    assert primary_name(cluster) == "r1"
    assert states(cluster) == {"original": "down", "r2": "serving"}

    old.start()
    wait_for("the old primary to be fenced", lambda: states(cluster)["original"] == "failed")
    with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
        rows(old.url, ADD_ITEM)
    assert rows(old.url, SLOT) == []
    assert cluster.cli("promote", "original", check=False).returncode == 1
    cluster.cli("replica", "rebuild", "original")
    wait_for("it to serve", lambda: states(cluster)["original"] == "serving")
    assert_is_live(cluster, [old, other])
    assert_exact(cluster, successor, [old, other])
    assert copy_of(other) == copy


def test_automatic_failover_under_load(rig: Rig) -> None:
    cluster = shop(rig, extra='[failover]\nautomatic = true\nafter = "2s"\n')
    with Load(cluster.url) as load:
        load.go_on(30)
        cluster.primary.kill()
        wait_for("a new primary", lambda: primary_name(cluster) != "original")
        load.go_on(30)
    load.assert_all_once_in(cluster.url)
    cluster.cli("replica", "remove", "original")
    assert_exact(cluster, cluster.replicas[0], cluster.replicas[1:])


def test_an_unlogged_tables_rows_need_the_flag(rig: Rig) -> None:
    cluster = shop(rig, 1)
    rows(cluster.url, "CREATE UNLOGGED TABLE cache (n int)")
    cluster.cli("promote", "r1")
    cluster.settle()
    rows(cluster.url, "INSERT INTO cache VALUES (1)")
    refused = cluster.cli("promote", "original", check=False)
    assert refused.returncode == 1
    assert "public.cache" in refused.stderr and "--accept-loss" in refused.stderr
    rows(cluster.url, ADD_ITEM)
    cluster.cli("promote", "original", "--accept-loss")
    assert rows(cluster.url, "TABLE cache") == []
    wait_for("the old primary to be fenced", lambda: states(cluster)["r1"] == "failed")
    assert rows(cluster.replicas[0].url, "TABLE cache") == [(1,)]


def test_a_loss_that_shows_only_as_the_successor_catches_up_needs_the_flag(rig: Rig) -> None:
    cluster = shop(rig, 1)
    rows(cluster.url, "CREATE UNLOGGED TABLE cache (n int); CREATE TABLE brake (n int)")
    cluster.settle()
    with ThreadPoolExecutor(1) as thread, connect(cluster.replicas[0].url) as replica:
        replica.execute("BEGIN; LOCK brake IN SHARE MODE")
        rows(cluster.url, "INSERT INTO brake VALUES (1)")
        before = cluster.status()["tsid"]
        rows(cluster.url, "INSERT INTO cache VALUES (1)")
        wait_for("a survey of the unlogged table", lambda: cluster.status()["tsid"] > before)
        cluster.primary.kill()
        refused = thread.submit(cluster.cli, "promote", "r1", check=False)
        wait_for("the handover", lambda: cluster.status()["handover"])
        replica.execute("COMMIT")
        assert "public.cache" in refused.result().stderr
    wait_for("a second refusal", lambda: "the primary cannot be replaced" in cluster.front.log())
    assert cluster.status()["primary"]["name"] == "original"
    cluster.cli("promote", "r1", "--accept-loss")
    assert rows(cluster.url, "TABLE brake") == [(1,)]


def test_an_unarchived_commit_needs_the_flag(rig: Rig) -> None:
    cluster = shop(rig, 1, primary_keys='commit_ack = "primary"')
    os.kill(rows(cluster.primary.url, SLOT)[0][1], signal.SIGSTOP)
    rows(cluster.url, ADD_ITEM)
    cluster.primary.kill()
    refused = cluster.cli("promote", "r1", check=False)
    assert refused.returncode == 1 and "--accept-loss" in refused.stderr
    cluster.cli("promote", "r1", "--accept-loss")
    assert rows(cluster.url, "TABLE item") == []
    assert value(cluster.url, ADD_ITEM) > 1


def test_values_of_a_sequence_are_acknowledged_only_once_archived(rig: Rig) -> None:
    cluster = shop(rig, 1, primary_keys='commit_ack_timeout = "200ms"')
    os.kill(rows(cluster.primary.url, SLOT)[0][1], signal.SIGSTOP)
    notices = []
    with connect(cluster.url) as db:
        db.add_notice_handler(lambda notice: notices.append(notice.message_detail))
        for prepare in (False, True):
            db.execute("SELECT max(nextval('ticket')) FROM generate_series(1, 99)", prepare=prepare)
    assert len(notices) == 2 and all("was not archived" in each for each in notices)
    cluster.primary.kill()


@pytest.mark.parametrize("statements", [
    ["BEGIN", "SELECT setval('ticket', 9000000000)"],
    ["BEGIN; SELECT setval('ticket', 9000000000); ROLLBACK"],
    ["SELECT 1 / (setval('ticket', 9000000000) - 9000000000)"],
    ["BEGIN", "DO $$BEGIN EXECUTE 'SELECT setval(''ticket'', 9000000000)'; END$$"],
    ["PREPARE leap AS SELECT setval('ticket', 9000000000)", "BEGIN", "EXECUTE leap"],
], ids=["open", "rolled-back", "failed", "dynamic", "prepared"])
def test_a_setval_that_never_commits_outlives_the_primary(rig: Rig, statements: list[str]) -> None:
    cluster = shop(rig, 1)
    with contextlib.closing(connect(cluster.url)) as db:
        for statement in statements:
            with contextlib.suppress(psycopg.errors.DivisionByZero):
                db.execute(statement)
        cluster.primary.kill()
    cluster.cli("promote", "r1")
    assert value(cluster.url, "SELECT nextval('ticket')") > 9000000000


def test_a_primary_that_is_closed_with_no_handover_under_way_is_opened(rig: Rig) -> None:
    node = configure(rig, {"a": "all"}, replicas=1, with_etcd=True).start()["a"]
    rows(node.url, SHOP)
    # What a controller does that wakes in a switchover which its successor has called off.
    rows(node.primary.url, "SELECT hihooi.close_database()")
    wait_for("the controller to notice", lambda: "is open again" in node.front.log())
    assert value(node.url, ADD_ITEM) == 1
    assert rows(url(node.primary.port, user="clerk", password="first"),
                "SHOW transaction_read_only") == [("off",)]


def test_a_switchover_keeps_every_commit_even_with_the_flag(rig: Rig) -> None:
    cluster = shop(rig, 1)
    rows(cluster.url, "CREATE TABLE brake (n int)")
    cluster.settle()
    with ThreadPoolExecutor(1) as thread, connect(cluster.url) as client:
        client.execute("BEGIN; INSERT INTO brake VALUES (1)")
        promotion = thread.submit(cluster.cli, "promote", "r1", "--accept-loss", check=False)
        wait_for("the handover", lambda: cluster.status()["handover"])
        # From now on the archive does not go on from where the successor is.
        rows(cluster.replicas[0].url, "UPDATE hihooi.progress SET history = history / 2")
        with connect(cluster.replicas[0].url) as replica:
            replica.execute("BEGIN; LOCK brake IN SHARE MODE")
            client.execute("COMMIT")
            assert promotion.result().returncode == 1
    assert primary_name(cluster) == "original"
    assert rows(cluster.url, "TABLE brake") == [(1,)]


def test_sqlite_switchovers(rig: Rig) -> None:
    cluster = rig.sqlite_cluster()
    rows(cluster.url, "CREATE TABLE item (id INTEGER PRIMARY KEY AUTOINCREMENT); "
         "CREATE TABLE audit (item INTEGER); CREATE TRIGGER noted AFTER INSERT ON item "
         "BEGIN INSERT INTO audit VALUES (new.id); END")
    with connect(cluster.url) as idle:
        for name in ["r1", "original", "r2"]:
            idle.execute("INSERT INTO item DEFAULT VALUES; DELETE FROM item")
            cluster.settle()
            cluster.cli("promote", name)
    cluster.front.stop()
    cluster.start()
    assert primary_name(cluster) == "r2"
    rows(cluster.url, "INSERT INTO item DEFAULT VALUES")
    assert rows(cluster.url, "SELECT item FROM audit ORDER BY 1") == [(1,), (2,), (3,), (4,)]
    cluster.settle()
    cluster.cli("verify")
    assert states(cluster) == {"original": "serving", "r1": "serving"}
    assert "cannot resume" not in cluster.front.log()


@pytest.mark.parametrize("is_recreated", [False, True])
def test_a_slot_that_is_dropped_under_load_is_noticed(rig: Rig, is_recreated: bool) -> None:
    cluster = shop(rig, 1)
    copy = copy_of(cluster.replicas[0])
    with Load(cluster.url) as load, connect(cluster.primary.url) as direct:
        load.go_on(30)
        slot, sender = direct.execute(SLOT).fetchone()
        cluster.front.process.send_signal(signal.SIGSTOP)
        try:
            direct.execute("SELECT pg_terminate_backend(%s, 10000)", [sender])
            direct.execute("SELECT pg_drop_replication_slot(%s)", [slot])
            direct.execute(ADD_ITEM)
            if is_recreated:
                # Making a slot waits for the transactions that the frozen hihooi holds open.
                direct.execute("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity "
                               "WHERE backend_xid IS NOT NULL")
                direct.execute("SELECT pg_create_logical_replication_slot(%s, 'pgoutput')", [slot])
        finally:
            cluster.front.process.send_signal(signal.SIGCONT)
        load.go_on(30)
    load.assert_all_once_in(cluster.url)
    assert_exact(cluster, cluster.primary, cluster.replicas)
    assert copy_of(cluster.replicas[0]) != copy


def test_an_older_copy_of_the_primary_with_a_plausible_slot_is_noticed(rig: Rig) -> None:
    cluster = shop(rig, 1)
    primary = cluster.primary
    primary.kill()
    subprocess.run(["cp", "-a", "data", "older"], cwd=primary.folder, check=True)
    primary.start()
    wait_for("a write", lambda: rows(cluster.url, ADD_ITEM))
    cluster.settle()
    cluster.front.stop()
    primary.kill()
    (primary.folder / "data").rename(primary.folder / "newer")
    (primary.folder / "older").rename(primary.folder / "data")
    primary.start()
    # Its slot is now before the archive's position, and the end of its WAL after it.
    rows(primary.url, "SELECT pg_switch_wal()")
    rows(primary.url, "INSERT INTO entry VALUES (1)")
    cluster.start()
    assert rows(cluster.url, "TABLE item") == []
    assert_exact(cluster, primary, cluster.replicas)
