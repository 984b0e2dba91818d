"""Real drivers and tools, from Debian's packages, used as applications use them.

A driver's program in clients/ checks its own answers. It steers the cluster by printing a request
and waiting for a line in reply:

    pause, resume     Stop applying on the replicas once they have caught up, and apply again
    watch             Start counting the reads of a column named probe that replicas serve
    served N WHAT     There must have been N or more
    await-sleep       Return once a replica is in pg_sleep
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

import pytest

from rig import PASSWORD, PG_BIN, ROOT, digests, pg_tool, rows, url, wait_for

CLIENTS = Path(__file__).parent / "clients"
OWNER = "owner"  # Not a superuser, as an application's role is not.


def owner_url(server):
    return url(server.port, user=OWNER)


def empty(server):
    rows(server.url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION " + OWNER)


def add_owner(server):
    rows(server.url, f"CREATE ROLE {OWNER} LOGIN PASSWORD '{PASSWORD}';"
                     f"GRANT CREATE ON DATABASE app TO {OWNER}")


@pytest.fixture(scope="module")
def owned_cluster(cluster):
    add_owner(cluster.front)
    return cluster


@pytest.fixture
def app(owned_cluster):
    """The cluster, with clients/schema.sql. Afterwards, replicas must be exact, with no repair."""
    cluster = owned_cluster
    empty(cluster.front)
    rows(owner_url(cluster.front), (CLIENTS / "schema.sql").read_text())
    cluster.settle()
    cluster.forget_reads()
    yield cluster
    cluster.resume()
    cluster.settle()
    assert cluster.differences() == []
    assert cluster.json("verify")["ok"]
    assert [replica["last_repair"] for replica in cluster.status()["replicas"]] == [None, None]


class Conductor:
    """Carries out a program's requests."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.reasons_before = Counter()
        self.served = []
        self.missed = []

    def reasons(self):
        return Counter(self.cluster.status()["reads"]["primary_by_reason"])

    def a_replica_sleeps(self):
        return any(rows(replica.url, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
                   for replica in self.cluster.replicas)

    def obey(self, request):
        match request.strip().split(maxsplit=2):
            case ["pause"]:
                self.cluster.settle()
                self.cluster.pause()
            case ["resume"]:
                self.cluster.resume()
                self.cluster.settle()
            case ["watch"]:
                self.cluster.settle()
                self.cluster.forget_reads()
                self.reasons_before = self.reasons()
            case ["served", least, what]:
                if (count := self.cluster.replica_reads()) >= int(least):
                    self.served.append(what)
                else:
                    self.missed.append(f"{what}: {count} of {least} on replicas; on the primary, "
                                       f"{dict(self.reasons() - self.reasons_before)}")
            case ["await-sleep"]:
                wait_for("pg_sleep on a replica", self.a_replica_sleeps)
            case _:
                pytest.fail(f"unknown request: {request}")


def run_program(cluster, *command, **variables):
    conductor = Conductor(cluster)
    environment = os.environ | variables | {
        "PGHOST": "127.0.0.1", "PGPORT": str(cluster.front.port), "PGDATABASE": "app",
        "PGUSER": OWNER, "PGPASSWORD": PASSWORD}
    with tempfile.TemporaryFile("w+") as errors, subprocess.Popen(
            command, cwd=CLIENTS, env=environment, text=True, bufsize=1, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=errors) as program:
        watchdog = threading.Timer(240, program.kill)
        watchdog.start()
        try:
            for request in program.stdout:
                conductor.obey(request)
                print(file=program.stdin)
            program.wait()
        finally:
            watchdog.cancel()
            program.kill()
        errors.seek(0)
        assert program.returncode == 0, "\n".join([errors.read(), *conductor.missed])
    assert conductor.missed == []
    assert conductor.served


@pytest.mark.parametrize("client", ["psycopg", "asyncpg", "odbc", "django"])
def test_python_client(app, client):
    run_program(app, sys.executable, "-B", f"{client}_client.py")


def test_jdbc(app):
    run_program(app, "java", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/postgresql.jar",
                "JdbcClient.java")


def node_modules():
    """Debian's node-pg cannot be installed beside a Node.js from elsewhere, so unless it is there,
    its packages are unpacked under build/, once."""
    for root in Path("/"), (unpacked := ROOT / "build/node-pg"):
        if (root / "usr/share/nodejs/pg").exists():
            return root / "usr/share/nodejs"
    unpacked.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=unpacked.parent) as folder:
        subprocess.run(["apt-get", "download", "node-pg", "node-split2", "node-xtend"], cwd=folder,
                       check=True, timeout=240)
        for package in Path(folder).glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", package, "files"], cwd=folder, check=True)
        Path(folder, "files").rename(unpacked)
    return unpacked / "usr/share/nodejs"


def test_node_postgres(app):
    run_program(app, "node", "node_client.js", NODE_PATH=str(node_modules()))


def psql(server, *arguments):
    return pg_tool("psql", "-XAtq", "-v", "ON_ERROR_STOP=1", *arguments, owner_url(server))


def test_psql(app):
    with app.paused():
        assert psql(app.front, "-f", CLIENTS / "session.psql").splitlines() == [
            "101", "900", "23514", "201", "1,first", "2,second", "first", "second",
            "glad|(Oslo,3)", "mood|mood", "home|place", "9|900|calm",
            "id|integer||not null|", "bal|integer||not null|", "tag|mood|||'calm'::mood"]
        assert app.replica_reads() == 2
        for command in r"\d+ entry", r"\dT+", r"\di", r"\dp", r"\l", r"\du":
            assert psql(app.front, "-c", command) == psql(app.primary, "-c", command)


@pytest.mark.parametrize("options", [["--single-transaction"], ["--jobs=2"]], ids=" ".join)
def test_dump_and_restore_of_a_schema(app, options, tmp_path):
    """The dump holds a write that replicas lack, and goes back in through hihooi."""
    with app.paused():
        rows(app.url, "INSERT INTO entry (acct, note) VALUES (1, 'late')")
        before = digests(app.primary.url)
        pg_tool("pg_dump", "-Fc", "-f", tmp_path / "dump", app.url)
        empty(app.front)
        pg_tool("pg_restore", "-en", "public", *options, "-d", app.url, tmp_path / "dump")
        assert digests(app.url) == before


def test_dump_piped_into_another_cluster(app, rig):
    target = rig.cluster(replicas=1)
    add_owner(target.front)
    with app.paused():
        rows(app.url, "INSERT INTO entry (acct, note) VALUES (1, 'late')")
        with subprocess.Popen([PG_BIN / "pg_dump", "-Fc", app.url], stdout=subprocess.PIPE) as dump:
            subprocess.run([PG_BIN / "pg_restore", "--exit-on-error", "-d", target.url],
                           stdin=dump.stdout, check=True, timeout=240)
        assert dump.returncode == 0
    target.settle()
    assert digests(target.replicas[0].url) == digests(app.primary.url)
    assert rows(target.url, "SELECT note AS probe FROM entry") == [("late",)]
    assert target.replica_reads() == 1
    assert target.status()["replicas"][0]["last_repair"] is None


def reads_on_replicas(cluster):
    """For tools whose statements cannot be marked: the replicas' own count of plain reads."""
    question = ("SELECT coalesce(sum(calls), 0) FROM pg_stat_statements "
                "WHERE query ~ '^SELECT (abalance|c) FROM'")
    return sum(rows(url(replica.port, "postgres"), question)[0][0] for replica in cluster.replicas)


def test_pgbench(app):
    target = owner_url(app.front)
    pg_tool("pgbench", "-i", "--foreign-keys", target)
    for runs, mode in enumerate(["simple", "extended", "prepared"], 1):
        with app.paused():
            assert "processed: 60/60" in pg_tool("pgbench", "-nM", mode, "-c3", "-t20", target)
            [(count, *totals)] = rows(target, """
                SELECT count(*), sum(delta), (SELECT sum(abalance) FROM pgbench_accounts),
                       (SELECT sum(bbalance) FROM pgbench_branches) FROM pgbench_history""")
            assert count == 60 * runs and len(set(totals)) == 1
            app.forget_reads()
            pg_tool("pgbench", "-nSM", mode, "-c3", "-t20", target)
            assert reads_on_replicas(app) >= 50, mode


def test_sysbench(app):
    def sysbench(*arguments):
        done = subprocess.run(
            ["sysbench", "oltp_read_write", "--db-driver=pgsql", "--pgsql-host=127.0.0.1",
             f"--pgsql-port={app.front.port}", "--pgsql-db=app", f"--pgsql-user={OWNER}",
             f"--pgsql-password={PASSWORD}", "--tables=2", "--table-size=2000", "--time=0",
             "--rand-type=uniform", *arguments], capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stdout + done.stderr
        return " ".join(done.stdout.split())

    sysbench("prepare")
    # With one thread, no transaction can fail by meeting another.
    with app.paused():
        assert "ignored errors: 0 " in sysbench("--events=30", "run")
        assert reads_on_replicas(app) >= 200
    assert "transactions: 100 " in sysbench("--events=100", "--threads=4", "run")
    assert rows(app.url, "SELECT count(*) FROM sbtest1 JOIN sbtest2 USING (id)") == [(2000,)]
