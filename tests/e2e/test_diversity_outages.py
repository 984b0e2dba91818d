"""How a pair starts, and what it does when hihooi, the twin or the primary goes away."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from asking import last_route
from firebird_rig import new_file
from nodes import frozen, send_signal
from rig import ROOT, connect, rows, run_hihooi, wait_for
from twins import ENGINES, Pair, accounts, configure_pair, failure_of, start_pair
from watching import Metrics

READ = "SELECT balance FROM acct WHERE id = 1"
RAISE = "UPDATE acct SET balance = balance + 1 WHERE id = 1"


def await_checks(db):
    wait_for("a comparison", lambda: db.execute(READ) and "agreed" in last_route(db))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_twin_is_added_to_a_cluster_with_data_and_removed_again(rig, engine):
    pair = configure_pair(rig, engine)
    cluster, with_twin = pair.cluster, pair.cluster.config.read_text()
    without_twin = with_twin.partition("[diversity]")[0]
    rows(cluster.primary.url, "CREATE TABLE acct AS SELECT id, 5 AS balance "
                              "FROM generate_series(1, 3000) id")
    assert cluster.cli("check").returncode == 0
    cluster.config.write_text(without_twin)
    cluster.start()
    cluster.config.write_text(with_twin)
    assert "diversity" in cluster.json("reload")["needs_restart"]
    assert cluster.status()["diversity"] is None and cluster.states() == []
    cluster.front.stop()

    cluster.start()
    assert pair.direct("twin", "SELECT sum(balance) FROM acct") == [("15000",)]
    with pair.connect() as db:
        assert db.execute(RAISE) and "agreed" in last_route(db)
    families = re.findall(r"(?m)^# TYPE (hihooi_diversity\w+)", Metrics(cluster).reply.text)
    manual = (ROOT / "docs/diversity.md").read_text()
    assert set(re.findall(r"`(hihooi_diversity\w+)`", manual)) == set(families)
    cluster.front.stop()

    cluster.config.write_text(without_twin)
    cluster.start()
    assert cluster.status()["diversity"] is None and cluster.states() == []
    with pair.connect() as db:
        assert db.execute("SHOW hihooi.diversity").fetchone() == ("off",)
        assert failure_of(db, "SET hihooi.diversity = 'pessimistic'") == "22023"
    assert cluster.cli("diversity", "mismatches", check=False).returncode == 2


def test_a_firebird_file_is_created_and_checks_the_primary(rig):
    twin = f'[diversity]\nurl = "{new_file(rig).url}"\nregime = "hybrid"'
    pair = Pair(rig.configure(rig.postgres(), [], extra=twin).start(), None, None)
    accounts(pair, "acct")
    with pair.connect() as db, pair.counting() as counts:
        assert db.execute("SHOW hihooi.diversity").fetchone() == ("hybrid",)
        assert failure_of(db, RAISE, "BEGIN", RAISE, READ, "COMMIT") is None
    assert counts["agreed"] == 3
    pair.assert_equal()
    assert pair.cluster.front.stop() == 0


@pytest.mark.parametrize("twin, reason", [
    ("sqlite:twin.db", "One writer locks the whole database"),
    ("mysql://nobody@127.0.0.1:1/app", "a second updater does not fail")])
def test_an_engine_without_first_updater_wins_is_refused_at_start(rig, twin, reason):
    cluster = rig.configure(rig.postgres(), [], extra=f'[diversity]\nurl = "{twin}"')
    done = run_hihooi("start", "--config", cluster.config)
    assert done.returncode == 2 and "first-updater-wins" in done.stderr and reason in done.stderr


@pytest.mark.parametrize("engine", ENGINES)
def test_a_twin_with_data_of_its_own_is_refused_untouched(rig, engine):
    pair = configure_pair(rig, engine)
    pair.direct("twin", "CREATE TABLE mine (n int)")
    done = run_hihooi("start", "--config", pair.cluster.config)
    assert done.returncode != 0 and "twin" in done.stderr
    assert pair.direct("twin", "SELECT count(*) FROM mine") == [("0",)]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_crash_between_the_two_commits_loses_nothing(rig, engine):
    pair = start_pair(rig, engine)
    accounts(pair, "acct")
    if engine == "postgresql":  # It applies without waiting for its disk.
        pair.direct("twin", "CHECKPOINT")
    with pair.connect() as db, pair.connect() as unfinished:
        assert failure_of(unfinished, "BEGIN", "DELETE FROM acct WHERE id = 2") is None
        assert failure_of(db, "BEGIN", RAISE) is None and "agreed" in last_route(db)
        send_signal(pair.twin, signal.SIGSTOP)
        db.execute("COMMIT")
        pair.cluster.front.kill()
        pair.twin.kill()
        unfinished.close()
    pair.twin.start()
    assert wait_for("the twin", lambda: pair.direct("twin", READ)) == [("100",)]
    assert pair.direct("primary", READ) == [("101",)]

    pair.cluster.front.start()
    with pair.connect() as db, pair.counting() as counts:
        assert db.execute("SELECT sum(balance) FROM acct").fetchone() == (601,)
    assert counts == {"agreed": 1}
    pair.assert_equal()
    assert pair.cluster.front.log().count("is seeded at") == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_without_its_twin_it_goes_on_loudly_and_the_twin_catches_up(rig, engine):
    pair = start_pair(rig, engine, 'timeout = "2s"')
    accounts(pair, "acct")
    with pair.connect() as db:
        warnings = []
        db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
        assert failure_of(db, "BEGIN", RAISE) is None and "agreed" in last_route(db)
        pair.twin.kill()
        with pair.counting() as counts:
            assert failure_of(db, RAISE, "COMMIT", RAISE, RAISE) is None
        assert counts == {"twin_down": 3} and "twin is down" in last_route(db)
        assert warnings == ["the twin is down or behind, so statements go unchecked"]
        wait_for("an alarm", lambda: "go unchecked" in pair.cluster.cli("status").stdout)
        assert "error: transactions go unchecked" in pair.cluster.front.log()

        pair.twin.start()
        await_checks(db)
        assert pair.direct("twin", READ) == [("104",)] and pair.status()["alarms"] == []

        with frozen(pair.twin):
            assert failure_of(db, RAISE, RAISE) is None and "twin is down" in last_route(db)
        await_checks(db)
    assert len(warnings) == 2 and pair.status()["mismatches"] == 0
    pair.assert_equal()


@pytest.mark.parametrize("engine", ENGINES)
def test_without_its_twin_it_refuses_under_the_setting(rig, engine):
    pair = start_pair(rig, engine, 'when_down = "refuse"')
    accounts(pair, "acct")
    with pair.connect() as db:
        assert failure_of(db, "BEGIN", READ) is None and "agreed" in last_route(db)
        pair.twin.kill()
        assert failure_of(db, RAISE, "COMMIT") == "57P03"
        for statement in RAISE, READ:
            assert failure_of(db, statement) == "57P03"
        assert pair.direct("primary", READ) == [("100",)]
        pair.run(RAISE)
        pair.twin.start()
        await_checks(db)
        assert db.execute(READ).fetchone() == (101,)
    pair.assert_equal()


@pytest.mark.parametrize("engine", ENGINES)
def test_the_twin_checks_the_primary_s_successor(rig, engine):
    pair = start_pair(rig, engine, replicas=1)
    accounts(pair, "acct")
    with pair.connect() as db:
        db.execute(RAISE)
        pair.cluster.cli("promote", "r1")
        await_checks(db)
        assert db.execute(RAISE) and "agreed" in last_route(db)
    assert rows(pair.cluster.replicas[0].url, READ) == [(102,)]
    assert pair.status()["mismatches"] == 0
    pair.assert_equal()


def test_the_twin_does_not_count_for_commit_ack(rig):
    pair = start_pair(rig, "postgresql", replicas=1,
                      primary_keys='commit_ack = "replicas:1"\ncommit_ack_timeout = "1s"')
    accounts(pair, "acct")
    with connect(pair.cluster.url) as db, pair.cluster.paused():
        warnings = []
        db.add_notice_handler(lambda notice: warnings.append(notice.severity))
        db.execute(RAISE)
    assert warnings == ["WARNING"]


def test_a_deferrable_snapshot_that_waits_holds_up_no_other_transaction(rig):
    pair = start_pair(rig, "postgresql", 'when_down = "refuse"\ntimeout = "3s"')
    accounts(pair, "acct", "ledger")
    with pair.connect() as writer, pair.connect() as reader, pair.connect() as other, \
            ThreadPoolExecutor() as pool:
        writer.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        writer.execute(RAISE)
        reader.execute("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE")
        read = pool.submit(reader.execute, READ)
        wait_for("the snapshot to wait", lambda: pair.direct(
            "primary", "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SafeSnapshot'"))
        with pair.counting() as counts:
            assert failure_of(other, *["UPDATE ledger SET tag = tag + 1 WHERE id = 1"] * 3) is None
        writer.execute("COMMIT")
        assert read.result().fetchone() in [(100,), (101,)] and counts["agreed"] >= 3


def test_a_twin_is_released_only_with_every_commit(rig):
    pair = start_pair(rig, "postgresql")
    accounts(pair, "acct")
    pair.cluster.cli("replica", "pause", "twin")
    with pair.connect("off") as db:
        db.execute(RAISE)
    refused = pair.cluster.cli("detach", "--release", "twin", "--timeout", 1, check=False)
    assert refused.returncode == 1 and '"twin" lacks commits' in refused.stderr
    pair.cluster.cli("replica", "resume", "twin")
    pair.cluster.cli("detach", "--release", "twin")
    assert pair.direct("twin", READ) == [("101",)]


def test_another_database_that_has_the_twin_s_name_is_refused_at_start(rig):
    pair = configure_pair(rig, "postgresql")
    cluster, with_twin = pair.cluster, pair.cluster.config.read_text()
    cluster.config.write_text(with_twin.partition("[diversity]")[0])
    cluster.start().cli("replica", "add", "twin", rig.postgres().url)
    cluster.front.stop()
    cluster.config.write_text(with_twin)
    done = run_hihooi("start", "--config", cluster.config)
    assert done.returncode == 2 and 'another database named "twin"' in done.stderr


def test_a_node_of_a_cluster_refuses_a_twin(rig):
    pair = configure_pair(rig, "postgresql")
    done = run_hihooi("start", "--config", pair.cluster.config, "--name", "a")
    assert done.returncode == 2 and "all roles in one process" in done.stderr
