"""More clients than backends: each still sees a connection of its own."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

from rig import connect, rows, wait_for


@pytest.fixture(scope="module")
def cluster(module_rig):
    made = module_rig.cluster(replicas=1, extra='[pool]\nsize = 2\nwait_timeout = "2s"')
    rows(made.url, "CREATE TABLE tally (id int PRIMARY KEY, n int); CREATE SEQUENCE ticket;"
                   "INSERT INTO tally SELECT g, 0 FROM generate_series(0, 19) g;"
                   "CREATE ROLE clerk; GRANT SELECT ON tally TO clerk")
    made.settle()
    return made


def crowd_out(cluster):
    """Have other clients take every backend that the pool can give them."""
    with connect(cluster.url) as first, connect(cluster.url) as second:
        first.execute("SELECT pg_backend_pid()")
        second.execute("SELECT pg_backend_pid()")


def test_clients_share_backends_and_keep_their_settings(cluster):
    def work(number):
        with connect(cluster.url, prepare_threshold=0) as db:
            db.execute(f"SET app.number = {number}")
            db.execute(f"SET TimeZone = 'Etc/GMT+{number % 12}'")
            for count in range(1, 16):
                with db.transaction():
                    db.execute("UPDATE tally SET n = n + 1 "
                               "WHERE id = current_setting('app.number')::int")
                assert db.execute("SELECT n, current_setting('app.number'), "
                                  "extract(timezone_hour FROM now())::int FROM tally WHERE id = %s",
                                  (number,)).fetchall() == [(count, str(number), -(number % 12))]

    with ThreadPoolExecutor(12) as pool:
        list(pool.map(work, range(12)))


@pytest.mark.parametrize("name, value", [("consistency", "strong"), ("last_route", "primary")])
def test_a_prepared_show_of_our_own_settings_works_on_a_new_backend(cluster, name, value):
    with connect(cluster.url, prepare_threshold=0, application_name=name) as db:
        for _ in range(2):
            assert db.execute(f"SHOW hihooi.{name}").fetchone()[0].startswith(value)
            crowd_out(cluster)


def test_nothing_passes_to_the_next_client(cluster):
    question = "SELECT current_user, current_setting('work_mem'), pg_backend_pid()"
    with ExitStack() as stack:
        *others, first = [stack.enter_context(connect(cluster.url, application_name="heirs"))
                          for _ in range(3)]
        first.execute("SELECT nextval('ticket')")
        first.execute("SET ROLE clerk; SET work_mem = '7MB'")
        backend = first.execute(question).fetchone()[2]
        for other in others:
            other.execute("BEGIN")
        answers = [other.execute(question).fetchone() for other in others]
        assert ("postgres", "4MB", backend) in answers
        for other in others:
            with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState):
                other.execute("SELECT lastval()")
            other.execute("ROLLBACK")
        assert first.execute(question).fetchone()[:2] == ("clerk", "7MB")


@pytest.mark.parametrize("hold, use, let_go", [
    ("CREATE TEMP TABLE mine AS SELECT 1", "TABLE mine", "DROP TABLE mine"),
    ("SELECT pg_advisory_lock(1)", "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' "
     "AND pid = pg_backend_pid()", "SELECT pg_advisory_unlock(1)"),
    ("LISTEN bell", "SELECT 1 FROM pg_listening_channels()", "UNLISTEN *"),
    ("PREPARE one AS SELECT 1", "EXECUTE one", "DEALLOCATE one"),
    ("DECLARE c CURSOR WITH HOLD FOR SELECT 1", "FETCH c", "CLOSE c"),
    ("DO $$ BEGIN EXECUTE 'LIS' || 'TEN bell'; END $$", "SELECT 1 FROM pg_listening_channels()",
     "DISCARD ALL")])
def test_a_client_is_pinned_only_while_it_holds_state(cluster, hold, use, let_go):
    with connect(cluster.url) as db:
        db.execute(hold)
        crowd_out(cluster)
        assert db.execute(use).fetchall() == [(1,)]
        db.execute(let_go)
        with connect(cluster.url) as first, connect(cluster.url) as second:
            first.execute("BEGIN")
            second.execute("BEGIN")


def test_sequence_values_survive_a_crowd(cluster):
    with connect(cluster.url, application_name="counter") as db:
        drawn = db.execute("SELECT nextval('ticket')").fetchall()
        crowd_out(cluster)
        assert db.execute("SELECT currval('ticket')").fetchall() == drawn
        with connect(cluster.url) as first, connect(cluster.url) as second:
            first.execute("BEGIN")
            with pytest.raises(psycopg.errors.TooManyConnections):
                second.execute("BEGIN")
            assert db.execute("SELECT lastval()").fetchall() == drawn
            db.execute("DISCARD ALL")
            second.execute("BEGIN")


def test_a_full_pool_queues_then_refuses(cluster):
    with connect(cluster.url) as third, connect(cluster.url) as first, \
            connect(cluster.url) as second, ThreadPoolExecutor(1) as pool:
        first.execute("BEGIN")
        second.execute("BEGIN")
        assert third.execute("SELECT count(*) FROM tally").fetchall() == [(20,)]
        with pytest.raises(psycopg.errors.TooManyConnections, match="pool.size"):
            third.execute("UPDATE tally SET n = n WHERE id = %s", (1,))
        queued = pool.submit(third.execute, "UPDATE tally SET n = n WHERE id = 1")
        first.execute("COMMIT")
        assert queued.result().rowcount == 1


def test_a_client_that_leaves_frees_its_locks(cluster):
    with connect(cluster.url) as db:
        db.execute("SELECT pg_advisory_lock(9)")
        db.execute("BEGIN; UPDATE tally SET n = -1")
        db.close()
    # Past hihooi, since a pooled backend that still held the lock would grant it again.
    wait_for("the lock",
             lambda: rows(cluster.primary.url, "SELECT pg_try_advisory_lock(9)") == [(True,)])
    assert rows(cluster.url, "SELECT count(*) FROM tally WHERE n < 0") == [(0,)]
