"""Replicas are added, removed and rebuilt while clients work."""

import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

import nodes
from readers import Readers, replicas_of, wait_until_read
from rig import PASSWORD, connect, digests, free_port, rows, url, wait_for


def test_changes_under_load_disturb_no_client_and_outlast_a_crash(rig):
    cluster, new = rig.cluster(), rig.postgres()
    with Readers(cluster.url):
        added = cluster.cli("replica", "add", "new", url(new.port, password="${SECRET}"),
                            env=os.environ | {"SECRET": PASSWORD})
        assert added.stdout.startswith("new is ")
        cluster.settle()
        wait_until_read(cluster, "new")

        assert cluster.json("replica", "remove", "r1") == {"name": "r1", "removed": True}
        rows(cluster.replicas[1].url, "SET default_transaction_read_only = off; "
             "SET session_replication_role = replica; INSERT INTO mark VALUES (99, 0)")
        assert cluster.json("replica", "rebuild", "r2")["name"] == "r2"
        cluster.settle()
        assert rows(cluster.replicas[1].url, "SELECT n FROM mark WHERE id = 99") == []
        wait_until_read(cluster, "r2")
    assert rows(cluster.replicas[0].url, "SELECT count(*) FROM mark") == [(3,)]

    cluster.front.kill()
    cluster.start()
    assert {name: replica["origin"] for name, replica in replicas_of(cluster).items()} == {
        "r2": "file", "new": "command"}
    cluster.cli("replica", "add", "r1", cluster.replicas[0].url)
    cluster.settle()
    cluster.front.stop()
    cluster.start()
    assert cluster.states() == ["serving"] * 3
    assert cluster.differences() == [] and digests(new.url) == digests(cluster.primary.url)
    assert PASSWORD not in cluster.front.log()


@pytest.mark.parametrize("command", ["remove", "rebuild"])
def test_a_replica_finishes_its_open_transaction_first(rig, command):
    cluster = rig.cluster(replicas=1)
    rows(cluster.url, "CREATE TABLE t AS SELECT 1 AS n")
    cluster.settle()
    with ThreadPoolExecutor() as pool, connect(cluster.url) as db:
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert db.execute("SELECT n AS probe FROM t").fetchall() == [(1,)]
        assert cluster.replica_reads() == 1
        change = pool.submit(cluster.cli, "replica", command, "r1")
        wait_for("the draining", lambda: replicas_of(cluster)["r1"]["draining"])
        assert "already" in cluster.cli("replica", "remove", "r1", check=False).stderr

        rows(cluster.url, "UPDATE t SET n = 2")
        assert rows(cluster.url, "SELECT n AS probe FROM t") == [(2,)]
        assert db.execute("SELECT n AS probe FROM t").fetchall() == [(1,)]
        assert cluster.replica_reads() == 2 and not change.done()
        db.execute("COMMIT")
        change.result()
    cluster.settle()
    assert cluster.states() == ([] if command == "remove" else ["serving"])


def test_a_crash_while_draining_leaves_the_replica_serving(rig):
    cluster = rig.sqlite_cluster()
    cluster.cli("replica", "remove", "r2")
    rows(cluster.url, "CREATE TABLE t (n int)")
    cluster.settle()
    with ThreadPoolExecutor() as pool:
        db = connect(cluster.url)
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        db.execute("SELECT n FROM t")
        pool.submit(cluster.cli, "replica", "remove", "r1", check=False)
        wait_for("the draining", lambda: replicas_of(cluster)["r1"]["draining"])
        cluster.front.kill()
        db.close()
    cluster.start()
    assert [(r["state"], r["draining"]) for r in cluster.status()["replicas"]] == [
        ("serving", False)]


def test_a_dead_replica_can_be_removed(rig):
    cluster = rig.cluster()
    with Readers(cluster.url), nodes.frozen(cluster.replicas[0]):
        cluster.cli("replica", "remove", "r1")
        wait_until_read(cluster, "r2")
    assert list(replicas_of(cluster)) == ["r2"]


def test_refusals_change_nothing_and_show_no_password(rig):
    cluster = rig.cluster(replicas=1, primary_keys='commit_ack = "replicas:1"')
    empty, used = rig.postgres(), rig.cluster(replicas=1)
    rows(empty.url, "CREATE DATABASE occupied")
    rows(url(empty.port, "occupied"), "CREATE TABLE theirs (n int)")
    used.front.stop()
    for arguments, code, words in [
        (["add", "r1", empty.url], 2, "already"),
        (["add", "primary", empty.url], 2, "cannot be named"),
        (["add", "original", empty.url], 2, "the primary is named"),
        (["add", empty.url, empty.url], 2, "cannot be named"),
        (["add", "x", empty.url.replace("://", ":")], 2, "not valid"),
        (["add", "x", url(empty.port, password="${UNSET_SECRET}")], 2, "UNSET_SECRET"),
        (["add", "x", "oracle://h/x"], 2, "oracle"),
        (["add", "x", cluster.primary.url], 2, "same database as the primary"),
        (["add", "x", cluster.replicas[0].url], 2, 'same database as "r1"'),
        (["add", "x", empty.url, "--node", "nowhere"], 2, "no node named"),
        (["add", "x", url(empty.port, "occupied")], 1, "not empty"),
        (["add", "x", used.replicas[0].url], 1, "another cluster"),
        (["add", "x", used.primary.url], 1, "is a primary"),
        (["add", "x", url(free_port())], 1, "connect"),
        (["remove", "r9"], 2, "no replica named"),
        (["rebuild", "original"], 2, "is the primary, not a replica"),
        (["remove", "r1"], 1, "commit_ack"),
    ]:
        done = cluster.cli("replica", *arguments, check=False)
        assert (done.returncode, words in done.stderr) == (code, True), (arguments, done.stderr)
        assert PASSWORD not in done.stderr
    assert [(r["state"], r["draining"]) for r in cluster.status()["replicas"]] == [
        ("serving", False)]


def test_a_file_is_found_from_the_command_s_folder(rig):
    cluster, folder = rig.sqlite_cluster(), rig.folder("what's this?")
    with Readers(cluster.url):
        cluster.cli("replica", "add", "new", "sqlite:new.db", cwd=folder)
        cluster.settle()
        wait_until_read(cluster, "new")
        cluster.cli("replica", "rebuild", "new")
        cluster.settle()
        wait_until_read(cluster, "new")
    refused = cluster.cli("replica", "add", "twin", "sqlite:./new.db", cwd=folder, check=False)
    assert "same database" in refused.stderr
    assert cluster.json("verify")["ok"]
    cluster.cli("replica", "remove", "new")
    left = sqlite3.connect(folder / "new.db")
    assert left.execute("SELECT count(*) FROM mark").fetchone() == (3,)


def test_any_node_takes_the_commands(rig):
    cluster = nodes.configure(rig, {"a": "session", "b": "tm,controller,archiver,extractor"},
                              replicas=1).start()
    a, new = cluster["a"], rig.postgres()
    refused = a.cli("replica", "add", "new", new.url, "--node", "a", check=False)
    assert refused.returncode == 2 and "extractor role" in refused.stderr
    with Readers(a.url):
        a.cli("replica", "add", "new", new.url, "--node", "b")
        a.settle()
        wait_until_read(a, "new")
        a.cli("replica", "remove", "r1")
        wait_until_read(a, "new")
    assert {name: replica["node"] for name, replica in replicas_of(a).items()} == {"new": "b"}
