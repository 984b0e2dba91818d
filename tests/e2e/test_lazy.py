"""Lazy replicas, and staleness bounds on every engine."""

import contextlib
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psycopg
import pytest

from kits import all_kits
from nodes import configure
from rig import connect, rows, wait_for
from staleness import (LAZY, ONLY_ON_DEMAND, applied, bounded, clear, let_age, make_tables, read,
                       show, write)
from statement_rig import CAPTURE, assert_exact, calls_on, new_server


@pytest.fixture(scope="module")
def shared(module_rig):
    return make_tables(module_rig.cluster(1, replica_keys=LAZY, extra=ONLY_ON_DEMAND))


@pytest.fixture
def lazy(shared):
    """Tests may edit its configuration and reload it."""
    text = shared.config.read_text()
    yield clear(shared)
    shared.config.write_text(text)
    shared.cli("reload")


def reload_with(cluster, old, new):
    cluster.config.write_text(cluster.config.read_text().replace(old, new))
    cluster.cli("reload")


@contextlib.contextmanager
def transfers(cluster):
    """Meanwhile, each commit moves 1 from `other` to `item`."""
    done = threading.Event()

    def transfer():
        with connect(cluster.url) as db:
            while not done.wait(0.002):
                db.execute("UPDATE item SET n = n + 1 WHERE id = 1; "
                           "UPDATE other SET n = n - 1 WHERE id = 1")

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(transfer)
        try:
            yield
        finally:
            done.set()
        writer.result()


def refreshes_on_demand(cluster):
    start, = applied(cluster)
    first, second, third = (write(cluster, key) for key in (1, 2, 3))
    with bounded(cluster) as db:
        assert read(db, 1) == (0, True)
        assert applied(cluster) == [start]
        db.execute(f"SET hihooi.min_tsid = {first}")
        assert read(db, 1) == (1, True)
        assert applied(cluster) == [first]
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert read(db, 2) == (0, True)
        db.execute("COMMIT")
    with connect(cluster.url) as db:
        assert read(db, 2) == (1, True)
        assert applied(cluster) == [second]
    let_age(0.1)
    with bounded(cluster, "100ms") as db:
        assert read(db, 3) == (1, True)
        assert applied(cluster) == [third]
        db.execute("UPDATE item SET n = 1 WHERE id = 4")
        assert read(db, 4) == (1, True)
        with pytest.raises(psycopg.errors.InvalidParameterValue):
            db.execute("SET hihooi.max_staleness = 'soon'")


@pytest.mark.parametrize("kit", all_kits(), ids=lambda kit: kit.name)
def test_a_read_refreshes_up_to_the_tsid_that_it_needs(rig, kit):
    refreshes_on_demand(make_tables(kit(rig).cluster(1, replica_keys=LAZY, extra=ONLY_ON_DEMAND)))


def test_a_session_on_another_node_refreshes_too(rig):
    nodes = configure(rig, {"s": "session", "rest": "tm,archiver,extractor,controller"},
                      replicas=1, replica_keys=LAZY, extra=ONLY_ON_DEMAND).start()
    refreshes_on_demand(make_tables(nodes["s"]))


def test_under_statement_capture_it_replays_a_backlog_in_order(rig):
    cluster = make_tables(rig.configure(new_server(rig), [new_server(rig)], primary_keys=CAPTURE,
                                        replica_keys=LAZY, extra=ONLY_ON_DEMAND).start())
    refreshes_on_demand(cluster)
    clear(cluster)
    start, = applied(cluster)
    with connect(cluster.url) as db, bounded(cluster) as stale:
        for _ in range(5):
            db.execute("UPDATE other SET n = 2 * n + 1")
            db.execute("UPDATE other SET n = n + 1")
        assert (read(stale, 1, "other"), applied(cluster)) == ((0, True), [start])
        assert read(db, 1, "other") == (62, True)
    assert calls_on(cluster.replicas[0], "UPDATE other SET n = n +") > 0
    assert_exact(cluster)


def test_it_applies_at_a_backlog(lazy):
    start, = applied(lazy)
    with connect(lazy.url) as db:
        while int(show(db, "tsid")) < start + 49:
            db.execute("UPDATE item SET n = n + 1 WHERE id = 1")
        replica, = lazy.status()["replicas"]
        assert (replica["apply"], replica["lag"]) == ("lazy", 49) and replica["age_ms"] > 0
        db.execute("UPDATE item SET n = n + 1 WHERE id = 1")
    wait_for("the bulk", lambda: applied(lazy) == [start + 50])


def test_it_applies_a_large_commit_before_the_archive_could_drop_it(lazy):
    rows(lazy.url, "CREATE TABLE heavy (id int PRIMARY KEY, body text)")
    with connect(lazy.url) as db:
        db.execute("INSERT INTO heavy SELECT g, repeat('x', 1000) FROM generate_series(1, 9000) g")
        last = int(show(db, "tsid"))
    wait_for("the bulk", lambda: applied(lazy) == [last])


def test_it_applies_when_idle(lazy):
    last = write(lazy, 1)
    reload_with(lazy, '"1h"', '"100ms"')
    wait_for("the bulk", lambda: applied(lazy) == [last])


def test_a_read_goes_to_the_primary_when_the_refresh_takes_too_long(lazy):
    reload_with(lazy, '"20s"', '"50ms"')
    last = write(lazy, 1, table="other")
    with connect(lazy.replicas[0].url) as blocker, blocker.transaction():
        blocker.execute("SET TRANSACTION READ WRITE")
        blocker.execute("LOCK other IN EXCLUSIVE MODE")
        with connect(lazy.url) as db:
            assert read(db, 1, "other") == (1, False)
    wait_for("the refresh", lambda: applied(lazy) == [last])


def test_commands_and_commits_that_wait_for_it_refresh_it(lazy):
    for command in ("wait", "verify"):
        last = write(lazy, 1, applied(lazy)[0])
        lazy.cli(command)
        assert applied(lazy) == [last]
    with connect(lazy.url, options="-c hihooi.consistency=1sr") as db:
        db.execute("UPDATE item SET n = 7 WHERE id = 2")
    assert rows(lazy.replicas[0].url, "SELECT n FROM item WHERE id = 2") == [(7,)]
    reload_with(lazy, "[primary]\n", '[primary]\ncommit_ack = "replicas:1"\n')
    write(lazy, 2, 8)
    assert rows(lazy.replicas[0].url, "SELECT n FROM item WHERE id = 2") == [(8,)]


def test_a_reload_makes_it_eager(lazy):
    reload_with(lazy, LAZY, "")
    last = write(lazy, 1)
    wait_for("eager apply", lambda: applied(lazy) == [last])
    assert lazy.status()["replicas"][0]["apply"] == "eager"


def test_one_that_is_added_online_stays_lazy_and_can_be_promoted(rig):
    cluster = make_tables(rig.cluster(0, extra=ONLY_ON_DEMAND))
    added = rig.postgres()
    assert cluster.json("replica", "add", "late", added.url, "--lazy")["apply"] == "lazy"
    cluster.front.stop()
    cluster.start()
    assert "lazy" in cluster.cli("replica", "list").stdout
    assert [write(cluster, 1)] > applied(cluster)
    cluster.cli("promote", "late")
    assert rows(added.url, "SELECT n FROM item WHERE id = 1") == [(1,)]


def test_a_failover_keeps_the_backlog_and_no_connection_goes_back(rig):
    cluster = make_tables(rig.cluster(
        replica_keys=LAZY, extra=ONLY_ON_DEMAND + '[failover]\nautomatic = true\nafter = "2s"\n'))
    with bounded(cluster) as db:
        db.execute("UPDATE item SET n = 1 WHERE id = 1")
        last = write(cluster, 2)
        assert max(applied(cluster)) < last - 1
        cluster.primary.kill()
        wait_for("a new primary", lambda: cluster.status()["primary"]["name"] != "original")
        assert read(db, 1)[0] == 1
        wait_for("the other replica", lambda: read(db, 2) == (1, True))


def test_verify_and_a_checkpoint_work_under_writes(lazy):
    reload_with(lazy, "lazy_backlog = 50", "lazy_backlog = 1000000")
    with transfers(lazy):
        for command in ("verify", "checkpoint", "wait"):
            wait_for("a backlog", lambda: lazy.status()["replicas"][0]["lag"] > 0)
            lazy.cli(command)


def test_stale_snapshots_see_whole_transfers_and_never_go_back(lazy):
    outcomes, seen = Counter(), [0]

    def snapshot(db, second_read):
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        seen.append(read(db, 1)[0])
        outcomes["stale"] += "max_staleness" in show(db, "last_route")
        assert seen[-1] >= seen[-2]
        try:
            assert db.execute(second_read).fetchone() == (-seen[-1],)
        except psycopg.errors.SerializationFailure:
            outcomes["refused"] += 1
        db.execute("ROLLBACK")

    def enough(db):
        for condition in ["true"] * 5 + ["version() <> ''"] * 2:
            snapshot(db, f"SELECT sum(n) FROM other WHERE {condition}")
        return outcomes["stale"] > 50 and outcomes["refused"] > 5

    with transfers(lazy), bounded(lazy, "200ms") as db:
        wait_for("stale snapshots", lambda: enough(db))


def test_a_replica_of_another_engine_is_refreshed_too(rig):
    replica = SimpleNamespace(url=f"sqlite://{rig.folder('mixed') / 'copy.db'}")
    cluster = make_tables(rig.configure(rig.postgres(), [replica], replica_keys=LAZY,
                                        extra=ONLY_ON_DEMAND).start())
    with connect(cluster.url) as db, bounded(cluster) as stale:
        for reader in (db, stale):
            wait_for("a lookup", lambda: read(reader, 1) == (0, True))
        first, _ = write(cluster, 1), write(cluster, 2)
        assert read(stale, 1) == (0, True)
        assert read(db, 1) == (1, True)
        assert applied(cluster) == [first]
