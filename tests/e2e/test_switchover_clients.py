"""What connected clients see when the primary restarts, or another takes its place."""

import dataclasses
import enum
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.types.enum import EnumInfo, register_enum

from nodes import configure, frozen
from rig import PG_BIN, Cluster, connect, pg_tool, rows, url, wait_for

SCHEMA = """
    CREATE TYPE mood AS ENUM ('sad', 'glad');
    CREATE TYPE shade AS ENUM ('dark', 'light');
    CREATE TABLE person (id serial PRIMARY KEY, feels mood, wears shade);
    INSERT INTO person (feels, wears) VALUES ('sad', 'dark');
    CREATE ROLE clerk LOGIN PASSWORD 'secret';
    GRANT ALL ON person, person_id_seq TO clerk"""
PINS = ["CREATE TEMP TABLE scratch (n int)", "LISTEN news", "SELECT pg_advisory_lock(1)",
        "DECLARE held CURSOR WITH HOLD FOR SELECT 1", "PREPARE made AS SELECT 1"]
PORT = "SELECT inet_server_port()"

Mood = enum.Enum("Mood", ["sad", "glad"])


def filled(cluster: Cluster) -> Cluster:
    rows(cluster.url, SCHEMA)
    cluster.settle()
    return cluster


def assert_is_ended(db: psycopg.Connection, words: str) -> None:
    """libpq gives an error that comes between requests as a notice."""
    told = []
    db.add_notice_handler(lambda notice: told.append(notice.message_primary))
    with pytest.raises(psycopg.OperationalError) as raised:
        db.execute("SELECT 1")
    assert words in f"{raised.value} {told}"


def test_idle_clients_move_with_their_settings_statements_and_types(rig):
    primary, successor = rig.postgres(), rig.postgres()
    rows(successor.url, "CREATE DATABASE other")
    rows(url(successor.port, "other"), "CREATE TABLE shifts_oids (n text); DROP TABLE shifts_oids")
    cluster = rig.configure(primary, [successor, rig.postgres()])
    cluster.config.write_text(
        cluster.config.read_text().replace(successor.url, url(successor.port, "other")))
    filled(cluster.start())
    mood_oid = "SELECT 'mood'::regtype::oid"
    assert rows(primary.url, mood_oid) != rows(url(successor.port, "other"), mood_oid)

    def work(db: psycopg.Connection) -> None:
        for binary in False, True:
            assert db.execute("INSERT INTO person (feels) VALUES (%s) RETURNING feels", [Mood.glad],
                              prepare=True, binary=binary).fetchall() == [(Mood.glad,)]
            for _ in range(2):
                assert db.execute("SELECT feels FROM person WHERE id = %s", [1], prepare=True,
                                  binary=binary).fetchall() == [(Mood.sad,)]
        assert db.execute("SELECT current_setting('app.tenant'), current_setting('TimeZone')"
                          ).fetchall() == [("7", "Asia/Tokyo")]

    clerk_url = url(cluster.front.port, user="clerk", password="secret")
    clients = [connect(target, prepare_threshold=5) for target in (cluster.url, clerk_url)]
    for db in clients:
        register_enum(EnumInfo.fetch(db, "mood"), db, Mood)
        db.execute("SET app.tenant = '7'; SET TimeZone = 'Asia/Tokyo'")
        work(db)
    pinned = [connect(cluster.url) for _ in PINS]
    for db, statement in zip(pinned, PINS):
        db.execute(statement)
    elsewhere = connect(url(cluster.front.port, "postgres"))

    cluster.cli("promote", "r1")

    for db in pinned:
        assert_is_ended(db, "its state on the primary is lost")
    assert elsewhere.execute(PORT).fetchall() == [(primary.port,)]
    for db in clients:
        work(db)
        assert db.execute(PORT).fetchall() == [(successor.port,)]
        # A type that it meets only now has the number that the catalog gives.
        column = db.execute("SELECT wears FROM person").description[0]
        assert db.execute("SELECT 'shade'::regtype::oid").fetchall() == [(column.type_code,)]
    for name in "app", "other":
        assert rows(url(cluster.front.port, name), "SELECT count(*) FROM person") == [(9,)]

    cluster.settle()
    cluster.cli("promote", "original")
    for db in clients:
        work(db)
        assert db.execute(PORT).fetchall() == [(primary.port,)]


def test_an_open_transaction_has_the_grace_and_no_more(rig):
    cluster = filled(rig.cluster(1, extra='[failover]\nswitchover_grace = "3s"\n'))
    prompt, late, waiting = (connect(cluster.url) for _ in range(3))
    for db, feeling in (prompt, "glad"), (late, "sad"):
        db.execute("BEGIN")
        db.execute("INSERT INTO person (feels) VALUES (%s)", [feeling])
    with ThreadPoolExecutor() as threads:
        promotion = threads.submit(cluster.cli, "promote", "r1")
        wait_for("the handover", lambda: cluster.status()["handover"])
        held_up = threads.submit(lambda: waiting.execute(PORT).fetchall())
        assert prompt.execute(PORT).fetchall() == [(cluster.primary.port,)]
        prompt.execute("COMMIT")
        promotion.result()
        assert held_up.result() == [(cluster.replicas[0].port,)]
    assert_is_ended(late, "the primary is being replaced")
    assert prompt.execute("SELECT feels FROM person WHERE id > 1").fetchall() == [("glad",)]


def test_pgbench_runs_through_a_switchover(rig):
    cluster = rig.cluster()
    pg_tool("pgbench", "-i", "-I", "dtGp", cluster.url)
    cluster.settle()
    history = "SELECT count(*) FROM pgbench_history"
    # A thread for each client: one that waits to log in would hold up the other's transaction.
    runs = [subprocess.Popen([PG_BIN / "pgbench", "-n", "-c2", "-j2", "-T10", "-R40", *options,
                              cluster.url], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                             text=True)
            for options in (["-Msimple"], ["-Mprepared"], ["-Mextended", "-C"])]
    wait_for("pgbench to write", lambda: rows(cluster.url, history)[0][0] > 20)
    cluster.cli("promote", "r2")
    at_promotion = rows(cluster.url, history)[0][0]
    done = 0
    for run in runs:
        output = run.communicate(timeout=120)[0]
        assert run.returncode == 0 and "failed transactions: 0 " in output, output
        done += int(output.partition("actually processed: ")[2].split()[0])
    assert at_promotion < done and rows(cluster.replicas[1].url, history) == [(done,)]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["stop", "crash"])
def test_idle_clients_outlive_a_restart_but_not_their_own_termination(rig, how):
    cluster = filled(rig.cluster(1))
    idle, pinned, doomed = (connect(cluster.url) for _ in range(3))
    idle.execute("SET work_mem = '7MB'")
    pinned.execute(PINS[0])
    pid = doomed.execute("SELECT pg_backend_pid()").fetchone()[0]
    rows(cluster.primary.url, f"SELECT pg_terminate_backend({pid}, 10000)")
    assert_is_ended(doomed, "administrator command")

    dataclasses.replace(cluster.primary, stop_signal=how).stop()
    assert_is_ended(pinned, "its state on the primary is lost")
    with pytest.raises(psycopg.OperationalError, match="cannot reach the primary"):
        idle.execute("DELETE FROM person")
    cluster.primary.start()
    assert idle.execute("SHOW work_mem").fetchall() == [("7MB",)]
    assert idle.execute("DELETE FROM person").rowcount == 1


def test_requests_and_logins_leave_a_frozen_primary_when_it_is_replaced(rig):
    cluster = filled(rig.cluster(1, extra="[failover]\nautomatic = true\n"))
    idle, reading = connect(cluster.url), connect(cluster.url)
    successor = [(cluster.replicas[0].port,)]
    cluster.settle()
    with ThreadPoolExecutor() as threads, frozen(cluster.primary):
        login = threads.submit(lambda: connect(cluster.url, connect_timeout=60))
        assert reading.execute(PORT).fetchall() == successor
        assert login.result().execute(PORT).fetchall() == successor
        assert idle.execute("DELETE FROM person").rowcount == 1


def test_clients_outlive_their_tm_and_commit_nothing_without_one(rig):
    nodes = configure(rig, {"a": "session,controller,archiver,extractor", "b": "tm"}, replicas=1,
                      extra='[pool]\nwait_timeout = "2s"\n').start()
    front = filled(nodes["a"])
    idle, writing = connect(front.url), connect(front.url)
    writing.execute("BEGIN")
    writing.execute("DELETE FROM person")

    nodes["b"].front.kill()
    with pytest.raises(psycopg.OperationalError, match="no transaction manager"):
        writing.execute("COMMIT")
    with pytest.raises(psycopg.errors.CannotConnectNow, match="no transaction manager"):
        idle.execute("SELECT count(*) FROM person")
    assert writing.closed and not idle.closed

    nodes.start()
    assert idle.execute("DELETE FROM person").rowcount == 1
