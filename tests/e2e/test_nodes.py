"""One cluster of several processes."""

import pytest

import consistency
from nodes import configure, frozen, killed, runners
from rig import connect, rows, wait_for

APART = {"s1": "session", "s2": "session", "tm": "tm", "store": "archiver,extractor",
         "control": "controller"}


@pytest.fixture(scope="module")
def apart(module_rig):
    """Without etcd. Tests leave it whole."""
    return configure(module_rig, APART).start()


def read_from_a_replica(db, statement):
    def attempt():
        found = db.execute(statement).fetchall()
        route, = db.execute("SHOW hihooi.last_route").fetchone()
        return not route.startswith("primary") and found

    return wait_for("a replica to serve the read", attempt)


def test_status_is_the_same_through_every_node(apart):
    for node in apart:
        status = node.status()
        assert {each["name"]: (each["state"], set(each["offers"])) for each in status["nodes"]} == {
            name: ("up", set(roles.split(","))) for name, roles in APART.items()}
        assert runners(status, "tm") == ["tm"]
        assert [replica["node"] for replica in status["replicas"]] == ["store", "store"]


def test_two_session_nodes_show_what_one_server_would(apart):
    first = apart["s1"]
    rows(first.url, consistency.SCHEMA)
    first.settle()
    first.forget_reads()
    with consistency.Clients(first.url, apart["s2"].url) as clients:
        clients.go_on(writes=200)
        first.pause()
        clients.go_on(writes=40)
        first.resume()
        clients.go_on(writes=200)
    first.settle()
    assert clients.anomalies() == {}
    assert first.replica_reads() > clients.tally["reads"] * 0.6
    assert first.differences() == []


def test_a_write_through_one_node_is_seen_by_the_next_read_through_another(apart):
    rows(apart["s1"].url, "CREATE TABLE relay AS SELECT 0 AS n")
    with connect(apart["s1"].url) as one, connect(apart["s2"].url) as other, apart["s1"].paused():
        assert read_from_a_replica(other, "SELECT n FROM relay") == [(0,)]
        for number in range(1, 50):
            one.execute("UPDATE relay SET n = %s", (number,))
            assert other.execute("SELECT n FROM relay").fetchall() == [(number,)]
            one, other = other, one


def test_serving_goes_on_without_the_controller(apart):
    with connect(apart["s1"].url) as db:
        apart["control"].front.kill()
        db.execute("CREATE TABLE uncontrolled AS SELECT 1 AS n")
        with connect(apart["s2"].url) as newcomer:
            assert read_from_a_replica(newcomer, "SELECT n FROM uncontrolled") == [(1,)]
        refused = apart["s1"].cli("replica", "pause", "r1", check=False)
        assert refused.returncode == 1 and "controller" in refused.stderr
        apart.start()
        assert read_from_a_replica(db, "SELECT n FROM uncontrolled") == [(1,)]


def test_only_a_node_that_is_down_can_be_forgotten(apart):
    def states():
        return {node["name"]: node["state"] for node in apart["s1"].status()["nodes"]}

    for name in ("s2", "stranger"):
        assert apart["s1"].cli("node", "forget", name, check=False).returncode != 0
    apart["s2"].front.kill()
    wait_for("s2 to be down", lambda: states()["s2"] == "down")
    apart["s1"].cli("node", "forget", "s2")
    assert "s2" not in states()
    apart.start()
    assert states()["s2"] == "up"


def test_nodes_start_in_any_order(rig):
    nodes = configure(rig, {"s": "session", "t": "tm", "w": "archiver,extractor",
                            "c": "controller"}, replicas=1)
    for number, order in enumerate(("stwc", "cwts", "wcst")):
        for name in order:
            nodes[name].start()
        nodes.wait_until_whole()
        with connect(nodes["s"].url) as db:
            db.execute("CREATE TABLE IF NOT EXISTS start (n int)")
            db.execute("INSERT INTO start VALUES (%s)", (number,))
            assert read_from_a_replica(db, "SELECT count(*) FROM start") == [(number + 1,)]
        assert not nodes["s"].status()["replicas"][0]["last_repair"]
        assert [nodes[name].front.stop() for name in order] == [0] * len(order)


def test_standbys_take_over_while_clients_stay_connected(rig):
    nodes = configure(rig, {"s": "session,archiver,extractor", "a": "tm,controller",
                            "b": "tm,controller"},
                      replicas=1, with_etcd=True, cluster_keys='lease = "2s"').start()
    with connect(nodes["s"].url) as db:
        db.execute("CREATE TABLE tally AS SELECT 0 AS n")
        for number, lose in enumerate((killed, frozen), 1):
            leader = nodes["s"].wait_for_runner("tm")
            with lose(nodes[leader].front):
                db.execute("UPDATE tally SET n = n + 1")
                assert read_from_a_replica(db, "SELECT n FROM tally") == [(number,)]
                for role in ("tm", "controller"):
                    nodes["s"].wait_for_runner(role, other_than=leader)
            nodes.start()
            assert nodes["s"].wait_for_runner("tm") != leader
    assert not nodes["s"].status()["replicas"][0]["last_repair"]
    assert nodes["s"].differences() == []
