"""The archive outgrows its limit, vanishes, rots or cannot be written. Each raises an alarm, and
the cluster mends itself with every commit on every replica."""

import resource
import shutil

import pytest

from archives import MEGABYTE, alarm, wait_for_alarm, write_noise
from load import SCHEMA, Load
from rig import Cluster, Rig, rows, wait_for


def filled(rig: Rig, replicas: int = 1, **toml: str) -> Cluster:
    cluster = rig.cluster(replicas=replicas, **toml)
    rows(cluster.url, SCHEMA + "CREATE TABLE bulk (id int PRIMARY KEY, noise bytea);"
                               "INSERT INTO bulk VALUES (1)")
    return cluster


def assert_mended(cluster: Cluster, load: Load) -> None:
    wait_for("every replica to serve", lambda: set(cluster.states()) == {"serving"})
    cluster.settle()
    assert cluster.differences() == []
    load.assert_all_once_in(cluster.replicas[-1].url)


def wait_for_newer_seed(cluster: Cluster, earlier: dict) -> None:
    def is_renewed() -> bool:
        seed = cluster.status()["seed"]
        return seed and seed["usable"] and seed["tsid"] != earlier["tsid"]

    wait_for("a new seed", is_renewed)


def test_a_replica_that_stays_away_cannot_fill_the_disk(rig):
    cluster = filled(rig, replicas=2, extra="[archive]\nmax_mb = 32\n")
    seed = cluster.json("checkpoint")
    cluster.settle()
    cluster.replicas[1].stop()
    with Load(cluster.url) as load:
        for _ in range(10):
            write_noise(cluster.url, 10)
            cluster.settle()
        wait_for_alarm(cluster, "archive.max_mb = 32")
        wait_for("the disk", lambda: cluster.status()["archive"]["bytes"] < 64 * MEGABYTE)
        wait_for_newer_seed(cluster, seed)
        cluster.replicas[1].start()
    assert_mended(cluster, load)
    stayed, returned = cluster.status()["replicas"]
    assert stayed["last_repair"] is None and "archive.max_mb" in returned["last_repair"]


@pytest.mark.parametrize("while_running", [True, False])
def test_a_deleted_archive_begins_a_new_history(rig, while_running):
    cluster = filled(rig)
    with Load(cluster.url) as load:
        seed = cluster.json("checkpoint")
        load.go_on()
        if not while_running:
            cluster.front.stop()
        cluster.data_dir.joinpath("archive").rename(rig.root / "gone")
        shutil.rmtree(rig.root / "gone")
        if not while_running:
            cluster.front.start()
        wait_for_alarm(cluster, "was lost")
        wait_for_newer_seed(cluster, seed)
        load.go_on()
    assert_mended(cluster, load)


def test_an_idle_sqlite_cluster_notices_that_its_archive_is_gone(rig):
    cluster = rig.sqlite_cluster()
    rows(cluster.url, "CREATE TABLE t AS SELECT 1 AS n")
    shutil.rmtree(cluster.data_dir / "archive")
    wait_for_alarm(cluster, "A new history begins")
    wait_for("repairs", lambda: all(each["last_repair"] for each in cluster.status()["replicas"]))
    rows(cluster.url, "INSERT INTO t VALUES (2)")
    cluster.settle()
    assert cluster.json("verify")["ok"]


@pytest.mark.parametrize("files", ["MANIFEST-*", "*.sst"], ids=["at-opening", "at-a-read"])
def test_a_corrupt_archive_is_set_aside(rig, files):
    cluster = filled(rig)
    cluster.settle()
    cluster.pause()
    with Load(cluster.url) as load:
        write_noise(cluster.url, 12)
        cluster.front.stop()
        for file in cluster.data_dir.joinpath("archive").glob(files):
            with file.open("r+b") as opened:
                opened.seek(file.stat().st_size // 2)
                opened.write(b"not what was written")
        cluster.front.start()
        cluster.resume()
        wait_for_alarm(cluster, "damaged")
        load.go_on()
    assert_mended(cluster, load)
    assert list(cluster.data_dir.joinpath("archive.damaged").glob(files))


def test_capture_waits_for_room_and_leaves_no_gap(rig):
    cluster = filled(rig, primary_keys='commit_ack_timeout = "100ms"')
    seed = cluster.json("checkpoint")
    cluster.settle()
    pid = cluster.front.process.pid
    with Load(cluster.url) as load:
        before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (MEGABYTE // 2, before[1]))
        write_noise(cluster.url, 1)
        wait_for_alarm(cluster, "room")
        load.go_on(10)
        assert rows(cluster.url, "SELECT length(noise) FROM bulk") == [(MEGABYTE,)]
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
        wait_for("the alarm to end", lambda: not alarm(cluster))
        load.go_on()
    assert_mended(cluster, load)
    status = cluster.status()
    assert status["replicas"][0]["last_repair"] is None
    assert status["seed"]["usable"] and status["seed"]["tsid"] == seed["tsid"]
