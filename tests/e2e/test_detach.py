"""After `detach`, a PostgreSQL primary is as if hihooi had never been there."""

import re
import shutil
import subprocess

import pytest

import nodes
from adopting import check, one, run_all, traces
from rig import BINARY, Cluster, Server, connect, rows, url, wait_for
from terminal import terminal

SCHEMA = """
CREATE TABLE keyed (id serial PRIMARY KEY, n int);
CREATE TABLE no_key (n int); INSERT INTO no_key VALUES (1);
CREATE TABLE "gains ""a"" key" (n int);
CREATE TABLE own_full (n int); ALTER TABLE own_full REPLICA IDENTITY FULL;
CREATE TABLE made_full (n int);
CREATE TABLE made_silent (n int);
CREATE TABLE silent (n int); ALTER TABLE silent REPLICA IDENTITY NOTHING;
CREATE TABLE silent_keyed (id int PRIMARY KEY); ALTER TABLE silent_keyed REPLICA IDENTITY NOTHING;
CREATE TABLE deferred (id int PRIMARY KEY DEFERRABLE);
CREATE TABLE computed (n int NOT NULL UNIQUE,
                       twice int NOT NULL GENERATED ALWAYS AS (n * 2) STORED);
CREATE UNIQUE INDEX by_twice ON computed (twice);
ALTER TABLE computed REPLICA IDENTITY USING INDEX by_twice;
CREATE TABLE parted (n int) PARTITION BY RANGE (n);
CREATE TABLE part PARTITION OF parted DEFAULT;
CREATE FUNCTION noop() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER mine BEFORE INSERT ON keyed FOR EACH ROW EXECUTE FUNCTION noop()"""

OWN_DDL = [
    "CREATE TABLE later (n int)", 'ALTER TABLE "gains ""a"" key" ADD PRIMARY KEY (n)',
    "ALTER TABLE made_full REPLICA IDENTITY FULL",
    "ALTER TABLE made_silent REPLICA IDENTITY NOTHING",
    "ALTER TABLE silent_keyed ADD note text", "ALTER TABLE silent ADD PRIMARY KEY (n)",
    "ALTER TABLE silent DROP CONSTRAINT silent_pkey", "ALTER TABLE deferred RENAME TO renamed"]


def filled(server: Server) -> Server:
    rows(server.url, SCHEMA)
    return server


def with_own_ddl(server: Server) -> dict:
    """The traces of a database that has had the same DDL, and no hihooi."""
    rows(server.url, "CREATE DATABASE twin")
    run_all(url(server.port, "twin"), [SCHEMA, *OWN_DDL])
    return traces(url(server.port, "twin"))


def assert_attaches_again(cluster: Cluster) -> None:
    rows(cluster.primary.url, "UPDATE no_key SET n = n + 1; INSERT INTO keyed (n) VALUES (7)")
    assert check(cluster)["ok"]
    cluster.start()
    rows(cluster.url, "UPDATE no_key SET n = n + 1")
    cluster.settle()
    assert cluster.states() == ["serving"] and cluster.differences() == []


@pytest.mark.parametrize("capture", ["rows", "statements"])
def test_running_then_twice_then_stopped_and_without_its_data_dir(rig, capture):
    primary = filled(rig.postgres())
    cluster = rig.configure(primary, [rig.postgres()], primary_keys=f'capture = "{capture}"')
    before = traces(primary.url)
    assert cluster.json("detach")["removed"] == [] and not cluster.data_dir.exists()
    cluster.start()
    assert traces(primary.url) != before
    answer = cluster.json("detach")
    assert cluster.front.process.wait(20) == 0 and answer["stopped_cluster"]
    assert traces(primary.url) == before and "the schema hihooi" in answer["removed"]
    assert [(left["name"], 'DROP DATABASE "app"' in left["hint"]) for left in answer["left"]] == [
        ("r1", True)]
    assert "has nothing of hihooi's" in cluster.cli("detach").stdout
    assert traces(primary.url) == before

    assert_attaches_again(cluster)
    run_all(cluster.url, OWN_DDL)
    cluster.settle()
    cluster.front.kill()
    shutil.rmtree(cluster.data_dir)
    assert not cluster.json("detach")["stopped_cluster"]
    assert traces(primary.url) == with_own_ddl(primary)
    assert_attaches_again(cluster)


@pytest.mark.parametrize("capture", ["rows", "statements"])
def test_it_gives_up_on_a_lock_and_survives_a_kill(rig, capture):
    primary = filled(rig.postgres())
    before = traces(primary.url)
    cluster = rig.cluster(1, primary, primary_keys=f'capture = "{capture}"')
    with connect(primary.url, autocommit=False) as application:
        application.execute("LOCK silent IN ROW EXCLUSIVE MODE")
        refused = cluster.cli("detach", "--timeout", 1, check=False)
        assert refused.returncode == 1
        assert f"silent is locked by process {application.info.backend_pid}" in refused.stderr
        assert traces(primary.url)["slots"] == []
        rows(primary.url, "UPDATE no_key SET n = 5; DELETE FROM part; CREATE TABLE t (); "
                          "INSERT INTO silent VALUES (1); DROP TABLE t")
        command = [BINARY, "detach", "--config", cluster.config]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as second:
            line = next(line for line in second.stderr if "public.silent" in line)
            second.kill()
        assert re.fullmatch(r"Re[\w ]+ public.silent \(\d+ s\)\n", line)
        with terminal(command) as third:
            third.await_text("public.silent\033[K")
            assert re.search(r"\[[#.]{20}\] +\d+%", third.shown())
    assert_attaches_again(cluster)

    with connect(primary.url, autocommit=False) as application:
        application.execute("CREATE TABLE meanwhile (n int)")
        assert cluster.cli("detach", "--timeout", 1, check=False).returncode == 1
    cluster.cli("detach")
    assert ("meanwhile", "d") in traces(primary.url)["identities"]
    rows(primary.url, "DROP TABLE meanwhile")
    assert traces(primary.url) == before


@pytest.mark.parametrize("capture", ["rows", "statements"])
def test_an_application_on_the_primary_notices_nothing(rig, capture):
    primary = filled(rig.postgres())
    rows(primary.url, """
        CREATE TABLE audit (tag text);
        CREATE FUNCTION audit() RETURNS event_trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO public.audit VALUES (tg_tag); END';
        CREATE EVENT TRIGGER audit ON ddl_command_end EXECUTE FUNCTION audit()""")
    before = traces(primary.url)
    cluster = rig.cluster(1, primary, primary_keys=f'capture = "{capture}"')
    updates = 0
    with connect(primary.url) as application, subprocess.Popen(
            [BINARY, "detach", "--config", cluster.config]) as detach:
        while detach.poll() is None:
            application.execute("UPDATE no_key SET n = n + 1; INSERT INTO keyed (n) VALUES (1)")
            updates += 1
    assert detach.returncode == 0 and traces(primary.url) == before
    assert rows(primary.url, "TABLE no_key") == [(1 + updates,)]
    assert rows(primary.url, "TABLE audit") == []


def test_what_it_refuses_leaves_the_cluster_serving(rig):
    cluster = rig.cluster(0, filled(rig.postgres()))
    attached = traces(cluster.primary.url)

    def refusal(of: Cluster, *arguments: object) -> str:
        done = of.cli("detach", *arguments, check=False)
        assert done.returncode != 0 and cluster.status()["capture"]["state"] == "capturing"
        return done.stderr

    stranger = rig.configure(cluster.primary, [])
    assert "another hihooi leads" in refusal(stranger, "--timeout", 1)
    assert not stranger.data_dir.exists()
    assert "no replica" in refusal(cluster, "--release", "r9")
    assert "--timeout" in refusal(cluster, "--timeout", "soon")
    rows(cluster.primary.url, "CREATE VIEW peek AS TABLE hihooi.format")
    assert "view public.peek" in refusal(cluster)
    rows(cluster.primary.url, "DROP VIEW peek")
    assert traces(cluster.primary.url) == attached
    cluster.primary.stop()
    assert "cannot connect" in cluster.cli("detach", check=False).stderr
    assert cluster.front.process.poll() is None


@pytest.mark.parametrize("loses_data_dir", [False, True])
def test_it_follows_a_promotion(rig, loses_data_dir):
    cluster = rig.cluster(1, filled(rig.postgres()))
    former, successor = cluster.primary, cluster.replicas[0]
    run_all(cluster.url, OWN_DDL)
    cluster.cli("promote", "r1")
    cluster.settle()
    if loses_data_dir:
        cluster.front.stop()
        shutil.rmtree(cluster.data_dir)
    answer = cluster.json("detach")
    assert str(successor.port) in answer["primary"]
    assert [left["name"] for left in answer["left"]] == ["original"]
    assert traces(successor.url) == with_own_ddl(successor)
    assert cluster.json("detach")["removed"] == []
    cluster.primary, cluster.replicas = successor, [former]
    assert_attaches_again(cluster)
    assert cluster.json("detach", "--release", "original")["left"] == []
    assert traces(former.url) == traces(successor.url)


def test_a_former_primary_keeps_its_data_until_it_is_released(rig):
    former = filled(rig.postgres())
    before = traces(former.url)
    cluster = rig.cluster(1, former)
    former.kill()
    cluster.cli("promote", "r1")
    former.start()
    wait_for("its fencing", lambda: cluster.states() == ["failed"])
    text = cluster.cli("detach").stdout
    assert "is a former primary" in text and "hihooi detach --release original" in text
    one(check(cluster), "note", "original", "former primary")
    for _ in range(2):
        cluster.cli("detach", "--release", "original")
        assert traces(former.url) == before
    assert rows(former.url, "UPDATE no_key SET n = n + 1 RETURNING n") == [(2,)]
    one(check(cluster), "note", "original", "taken out of the cluster")


def test_a_replica_is_released_only_with_every_commit_and_by_its_own_cluster(rig):
    cluster = rig.cluster(2, filled(rig.postgres()))
    stranger = rig.configure(rig.postgres(), cluster.replicas)
    assert "another cluster" in stranger.cli("detach", "--release", "r1", check=False).stderr
    with cluster.paused():
        rows(cluster.url, "UPDATE no_key SET n = 2")
        refused = cluster.cli("detach", "--release", "r1", "--timeout", 1, check=False)
        assert refused.returncode == 1 and '"r1" lacks commits' in refused.stderr
    text = cluster.cli("detach", "--release", "r1").stdout
    assert "disable it" in text and "only the commits that it had applied" in text
    assert rows(cluster.replicas[0].url, "UPDATE no_key SET n = n + 1 RETURNING n") == [(3,)]

    shutil.rmtree(cluster.data_dir)
    assert "--force" in cluster.cli("detach", "--release", "r2", check=False).stderr
    assert cluster.json("detach", "--release", "r2", "--force")["left"] == []


def test_it_does_not_advise_to_drop_a_second_primary(rig):
    cluster = rig.cluster(1)
    cluster.primary.kill()
    cluster.cli("promote", "r1", "--accept-loss")
    cluster.front.stop()
    cluster.primary.start()
    shutil.rmtree(cluster.data_dir)
    left, = cluster.json("detach")["left"]
    assert "later commits" in left["what"] and "DROP" not in left["hint"]


@pytest.mark.parametrize("with_etcd", [False, True])
def test_it_stops_every_node(rig, with_etcd):
    primary = filled(rig.postgres())
    before = traces(primary.url)
    cluster = nodes.configure(rig, {"a": "session", "b": "tm,controller,archiver,extractor"},
                              primary=primary, replicas=1, with_etcd=with_etcd).start()
    assert check(cluster["b"])["ok"]
    if not with_etcd:
        assert "controller's node" in cluster["a"].cli("detach", check=False).stderr
    cluster["a" if with_etcd else "b"].cli("detach")
    assert [node.front.process.wait(20) for node in cluster] == [0, 0]
    assert traces(primary.url) == before
    rows(primary.url, "UPDATE no_key SET n = 2")
    assert cluster.start()["a"].differences() == []
