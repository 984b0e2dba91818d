"""Replicas are filled while the primary takes writes, and `verify` tells whether they are exact."""

import pytest

from load import SCHEMA, Load
from rig import Cluster, connect, pg_tool, rows, wait_for


@pytest.fixture(scope="module")
def loaded(cluster: Cluster) -> Cluster:
    rows(cluster.url, SCHEMA)
    return cluster


def test_a_primary_with_data_is_copied_under_write_load(rig):
    primary = rig.postgres()
    rows(primary.url, SCHEMA)
    pg_tool("pgbench", "-i", "-q", primary.url)
    with Load(primary.url) as load:
        load.go_on()
        cluster = rig.cluster(primary=primary)
        load.go_on()
    cluster.settle()
    assert cluster.states() == ["serving", "serving"] and cluster.differences() == []
    load.assert_all_once_in(cluster.replicas[0].url)
    assert 'seeding replica "r1": ' in cluster.front.log()


def test_a_seeding_shows_in_status_and_survives_a_stop(rig):
    cluster = rig.cluster(replicas=0)
    rows(cluster.url, SCHEMA)
    cluster.front.stop()
    cluster.replicas.append(rig.postgres())
    with cluster.config.open("a") as config:
        config.write(f'[[replica]]\nname = "late"\nurl = "{cluster.replicas[0].url}"\n')
    # A snapshot of the primary waits for its open write transactions.
    with connect(cluster.primary.url) as writer, writer.transaction():
        writer.execute("INSERT INTO entry VALUES (1)")
        cluster.front.start()
        wait_for("progress", lambda: cluster.status()["replicas"][0]["seeding"])
        late = cluster.cli("wait", "--timeout", 1, check=False)
        assert late.returncode == 1 and "late is seeding: waiting" in late.stderr
        assert cluster.front.stop() == 0
    cluster.start()
    assert cluster.states() == ["serving"] and cluster.differences() == []


def test_verify_agrees_under_load(loaded):
    loaded.settle()
    with Load(loaded.url) as load:
        for _ in range(3):
            load.go_on(50)
            assert [r["result"] for r in loaded.json("verify")["replicas"]] == ["matches"] * 2


@pytest.mark.parametrize("damage, table, kind", [
    ("UPDATE counter SET total = -1 WHERE id = 3", "public.counter", "rows"),
    ("ALTER TABLE counter ADD extra int", "public.counter", "columns"),
    ("DROP TABLE entry", "public.entry", "missing"),
    ("CREATE TABLE stray (n int)", "public.stray", "extra"),
])
def test_verify_names_what_was_changed_by_hand_and_it_is_repaired(loaded, damage, table, kind):
    loaded.settle()
    rows(loaded.replicas[1].url, damage)
    done = loaded.json("verify", check=False)
    assert [[(found["table"], found["kind"]) for found in replica["differences"]]
            for replica in done["replicas"]] == [[], [(table, kind)]]
    for _ in range(10):
        assert rows(loaded.url, "SELECT count(*) FROM counter WHERE total < 0") == [(0,)]
    loaded.settle()
    assert table in loaded.status()["replicas"][1]["last_repair"]
    assert loaded.differences() == [] and loaded.json("verify")["ok"]


def test_verify_exits_with_1_on_a_difference(loaded):
    loaded.settle()
    rows(loaded.replicas[0].url, "DELETE FROM counter WHERE id = 3")
    done = loaded.cli("verify", check=False)
    assert done.returncode == 1
    assert "r1 differs" in done.stdout and "public.counter" in done.stdout
    loaded.settle()


def test_a_replica_that_differs_stays_out_across_a_restart(loaded):
    loaded.settle()
    rows(loaded.replicas[0].url, "UPDATE counter SET total = -1")
    with connect(loaded.replicas[0].url) as blocker:
        # This holds up the repair before it has changed anything.
        blocker.execute("BEGIN; LOCK hihooi.progress IN SHARE MODE")
        assert loaded.cli("verify", check=False).returncode == 1
        wait_for("the repair to begin", lambda: loaded.status()["replicas"][0]["last_repair"])
        loaded.front.kill()
    loaded.front.start()
    for _ in range(10):
        assert rows(loaded.url, "SELECT count(*) FROM counter WHERE total < 0") == [(0,)]
    loaded.settle()
    assert loaded.differences() == []
