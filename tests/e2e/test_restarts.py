"""Any process may end at any moment: nothing is lost, applied twice or read stale."""

import os
import signal
import stat
from pathlib import Path

import pytest

from load import SCHEMA, Load
from rig import Cluster, is_running, rows, wait_for


@pytest.fixture
def busy(cluster: Cluster) -> Cluster:
    """The shared cluster, with the load's tables made anew."""
    rows(cluster.url, "DROP TABLE IF EXISTS entry, counter;" + SCHEMA)
    cluster.settle()
    return cluster


def memcached_of(cluster: Cluster) -> list[int]:
    return [pid for pid in cluster.front.pids()
            if is_running(pid) and Path(f"/proc/{pid}/comm").read_text() == "memcached\n"]


def end(cluster: Cluster, how: signal.Signals) -> None:
    """Signal hihooi alone. Its children must end by themselves."""
    children = cluster.front.pids()[1:]
    assert children
    cluster.front.process.send_signal(how)
    assert cluster.front.process.wait(20) == (-how if how == signal.SIGKILL else 0)
    wait_for("hihooi's children to end", lambda: not any(map(is_running, children)), 20)


def assert_exact_without_repair(cluster: Cluster, load: Load) -> None:
    cluster.settle()
    assert cluster.states() == ["serving", "serving"] and cluster.differences() == []
    load.assert_all_once_in(cluster.replicas[0].url)
    assert cluster.front.log().count("is seeded at") == 2


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_hihooi_restarts_under_load(busy, how):
    with Load(busy.url) as load:
        for _ in range(3):
            load.go_on()
            end(busy, how)
            busy.front.start()
        load.go_on()
    assert_exact_without_repair(busy, load)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_paused_replicas_stay_paused_and_serve_nothing_stale_after_a_restart(busy, how):
    question = "SELECT total AS probe FROM counter WHERE id = 1"
    with busy.paused():
        rows(busy.url, "UPDATE counter SET total = 7 WHERE id = 1")
        end(busy, how)
        busy.front.start()
        for _ in range(20):
            assert rows(busy.url, question) == [(7,)]
        wait_for("the replicas to report", lambda: busy.states() == ["paused", "paused"])
        assert rows(busy.url, question) == [(7,)]
        assert rows(busy.replicas[0].url, question) == [(0,)]
    busy.settle()
    busy.forget_reads()
    assert rows(busy.url, question) == [(7,)] and busy.replica_reads() == 1


def test_memcached_is_private_and_is_started_again(busy):
    assert stat.S_IMODE((busy.data_dir / "memcached.sock").stat().st_mode) == 0o600
    with Load(busy.url) as load:
        load.go_on()
        first, = memcached_of(busy)
        os.kill(first, signal.SIGKILL)
        wait_for("a new memcached", lambda: memcached_of(busy) not in ([], [first]))
        hits = busy.status()["replicas"][0]["buffer_hits"]
        wait_for("it to be used", lambda: busy.status()["replicas"][0]["buffer_hits"] > hits + 20)
    assert_exact_without_repair(busy, load)


def test_memcached_works_in_a_data_folder_too_long_for_a_socket(rig):
    cluster = rig.configure(None, [])
    cluster.config.write_text(cluster.config.read_text().replace('"data"', f'"{"d" * 120}/a b"'))
    cluster.start()
    cluster.cli("sql", "-c", "CREATE TABLE t (n int); INSERT INTO t VALUES (1)")
    cluster.settle()
    assert cluster.status()["replicas"][0]["buffer_hits"] > 0


def test_a_killed_replica_is_down_and_then_resumes(busy):
    with Load(busy.url) as load:
        load.go_on()
        busy.replicas[0].kill()
        wait_for("it to be down", lambda: busy.states() == ["down", "serving"])
        load.go_on()
        busy.settle()
        unverified = busy.cli("verify", check=False)
        assert unverified.returncode == 1 and "r1 is not verified" in unverified.stdout
        end(busy, signal.SIGTERM)
        busy.start()
        assert busy.states() == ["down", "serving"] and busy.status()["replicas"][0]["reason"]
        busy.replicas[0].start()
        wait_for("it to serve", lambda: busy.states() == ["serving", "serving"])
        load.go_on()
    assert_exact_without_repair(busy, load)


def test_a_killed_primary_is_captured_again(busy):
    with Load(busy.url) as load:
        load.go_on()
        busy.primary.kill()
        wait_for("capture to stop", lambda: busy.status()["capture"]["state"] == "stopped")
        busy.primary.start()
        load.go_on()
    assert_exact_without_repair(busy, load)
