"""Several threads serve one port as if they were one."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from rig import connect, rows, wait_for

THREADS = 3
POOL = 7
CLIENTS = 12


@pytest.fixture(scope="module")
def cluster(module_rig):
    return module_rig.cluster(listen=f"threads = {THREADS}",
                              extra=f"[pool]\nsize = {POOL}\n[limits]\nclients = {CLIENTS}\n")


@contextlib.contextmanager
def clients(cluster, count):
    wait_for("earlier clients to leave", lambda: cluster.status()["clients"] == 0)
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(connect(cluster.url)) for _ in range(count)]


def test_a_write_on_one_thread_is_seen_by_the_next_read_on_every_other(cluster):
    with clients(cluster, THREADS) as dbs:
        dbs[0].execute("CREATE TABLE counter AS SELECT 1 AS id, 0 AS n")
        dbs[1].execute("ALTER TABLE counter ADD PRIMARY KEY (id)")
        for n in range(300):
            dbs[n % THREADS].execute("UPDATE counter SET n = %s WHERE id = 1", [n])
            for db in dbs:
                assert db.execute("SELECT n FROM counter WHERE id = 1").fetchone() == (n,)
        cluster.settle()
        cluster.forget_reads()
        for db in dbs:
            db.execute("SELECT n AS probe FROM counter WHERE id = 1")
        assert cluster.replica_reads() == THREADS


def test_a_cancel_finds_its_client_on_any_thread(cluster):
    question = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    with clients(cluster, THREADS) as dbs, ThreadPoolExecutor(1) as pool:
        for db in dbs:
            db.execute("SET hihooi.route = 'primary'")
            sleep = pool.submit(db.execute, "SELECT pg_sleep(100)")
            wait_for("the sleep", lambda: rows(cluster.primary.url, question))
            db.cancel()
            assert isinstance(sleep.exception(30), psycopg.errors.QueryCanceled)


def test_the_threads_share_the_limit_on_clients(cluster):
    with clients(cluster, CLIENTS):
        assert cluster.status()["clients"] == CLIENTS
        with pytest.raises(psycopg.OperationalError, match="too many clients"):
            connect(cluster.url)


def test_the_threads_share_the_pool(cluster):
    def backend(db):
        db.execute("SET hihooi.route = 'primary'")
        return db.execute("SELECT pg_backend_pid(), pg_sleep(0.3)").fetchone()[0]

    with clients(cluster, CLIENTS) as dbs, ThreadPoolExecutor(CLIENTS) as pool:
        assert THREADS <= len(set(pool.map(backend, dbs))) <= POOL


def test_a_stop_tells_the_clients_of_every_thread(cluster):
    with clients(cluster, THREADS) as dbs:
        assert cluster.front.stop() == 0
        for db in dbs:
            with pytest.raises(psycopg.OperationalError, match="hihooi is stopping"):
                db.execute("SELECT 1")
    cluster.start()
