"""The log has one line an event, and no password or value reaches it, `status` or the console."""

import datetime
import json
import os
import re

import psycopg
import pytest

from kits.mariadb import MariaDB
from rig import PASSWORD, Cluster, connect, rows, wait_for
from statement_rig import new_cluster, prepare
from watching import activity

MARK = "s3cr3t"
TEXT_LINE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z (debug|info|warning|error): \S.*")


def events(text: str) -> list[dict]:
    found = [json.loads(line) for line in text.splitlines()]
    for event in found:
        assert list(event) == ["time", "level", "message"]
        datetime.datetime.strptime(event["time"], "%Y-%m-%dT%H:%M:%S.%f%z")
    return found


def start_verbose(cluster: Cluster, *options: str) -> Cluster:
    cluster.front.command += ["--verbose", *options]
    return cluster.start()


def assert_repaired_silently(cluster: Cluster, words: str) -> None:
    """The replica meets an error with these words, and nothing shows the mark."""
    shown = []

    def is_repaired() -> bool:
        shown.append(cluster.status())
        replica = shown[-1]["replicas"][0]
        return words in (replica["last_repair"] or "") and replica["state"] == "serving"

    wait_for(f"a repair for {words}", is_repaired)
    cluster.settle()
    shown.append(activity(cluster)["events"])
    assert words in cluster.front.log() and words in json.dumps(shown[-1])
    for secret in MARK, PASSWORD:
        assert secret not in cluster.front.log() + json.dumps(shown)


@pytest.fixture(scope="module")
def verbose(module_rig) -> Cluster:
    cluster = module_rig.configure(module_rig.postgres(), [module_rig.postgres()],
                                   extra='[log]\nformat = "text"\nlevel = "error"')
    return start_verbose(cluster, "--log-format", "json")


@pytest.mark.parametrize("table, on_replica, words", [
    ("keyed", f"INSERT INTO keyed VALUES ('{MARK}')", "duplicate key"),
    ("checked", "CREATE INDEX ON checked ((s::int))", "invalid input syntax"),
    ("raising", "CREATE FUNCTION loud(text) RETURNS int IMMUTABLE LANGUAGE plpgsql AS "
                "$$BEGIN RAISE 'bad %', $1 USING ERRCODE = '55000', HINT = $1; END$$;"
                "CREATE INDEX ON raising (loud(s))", "a function raised an error")])
def test_a_row_that_cannot_be_applied(verbose, table, on_replica, words):
    rows(verbose.url, f"CREATE TABLE {table} (s text PRIMARY KEY)")
    verbose.settle()
    rows(verbose.replicas[0].url, on_replica)
    with connect(verbose.url) as db:
        db.execute(f"INSERT INTO {table} VALUES (%s)", [MARK])
    assert_repaired_silently(verbose, words)


def test_ddl_that_fails_on_a_replica(verbose):
    rows(verbose.url, "CREATE TABLE twice (s text)")
    verbose.settle()
    rows(verbose.replicas[0].url, f"INSERT INTO twice VALUES ('{MARK}')")
    rows(verbose.url, f"ALTER TABLE twice ALTER s TYPE date USING (s || '{MARK}')::date")
    assert_repaired_silently(verbose, "cannot reproduce ALTER TABLE")


def test_clients_mistakes_and_odd_names(verbose):
    names = "once", "new\nline\x1b"
    for name in names:
        rows(verbose.url, f"""CREATE ROLE "{name}" LOGIN PASSWORD '{MARK}'""")
    for statement in (f"CREATE ROLE once PASSWORD '{MARK}'", f"SELECT '{MARK}'::int",
                      f"CREATE ROLE bad PASSWORD '{MARK}' '{MARK}'", f"SET work_mem = '{MARK}'"):
        with pytest.raises(psycopg.Error):
            rows(verbose.url, statement)
    for name in names:
        with pytest.raises(psycopg.OperationalError, match="authentication failed"):
            connect(verbose.url, user=name, password=MARK + "x")
    verbose.settle()
    log = (verbose.front.folder / "log").read_bytes().decode()
    assert MARK not in log + json.dumps(verbose.status()) and "SCRAM-SHA-256$" not in log
    assert {"info", "warning"} <= {event["level"] for event in events(log)}
    assert sum("authentication failed" in event["message"] for event in events(log)) == 2


def test_a_statement_that_cannot_be_replayed(rig):
    cluster = new_cluster(rig, '[log]\nlevel = "debug"')
    prepare(cluster, "CREATE TABLE cast_up (id int PRIMARY KEY, s text, n int);"
                     "INSERT INTO cast_up VALUES (1, '1', 0);")
    rows(cluster.replicas[0].url, f"UPDATE cast_up SET s = '{MARK}'")
    rows(cluster.url, "UPDATE cast_up SET n = s::int WHERE id = 1")
    assert_repaired_silently(cluster, "cannot replay a statement")
    assert all(map(TEXT_LINE.fullmatch, cluster.front.log().splitlines()))


def test_a_row_that_mariadb_refuses(rig):
    kit = MariaDB(rig)
    cluster = start_verbose(rig.configure(kit.database(), [kit.database(lc_messages="de_DE")]))
    rows(cluster.url, "CREATE TABLE t (s varchar(20) PRIMARY KEY)")
    cluster.settle()
    cluster.replicas[0].run(f"INSERT INTO t VALUES ('{MARK}')")
    rows(cluster.url, f"INSERT INTO t VALUES ('{MARK}')")
    assert_repaired_silently(cluster, "Duplicate entry")


def test_what_pg_restore_quotes(rig):
    primary = rig.postgres()
    rows(primary.url, f"""
        CREATE FUNCTION only_here() RETURNS int IMMUTABLE
            RETURN 1 / (current_setting('port') = '{primary.port}')::int;
        CREATE TABLE t (s text);
        CREATE INDEX ON t (only_here()) WHERE s <> '\n{MARK}';
        INSERT INTO t VALUES ('a')""")
    cluster = rig.configure(primary, [rig.postgres()], extra='[log]\nlevel = "debug"')
    cluster.front.command[:0] = ["env", "LC_ALL=C.UTF-8", "LANGUAGE=de"]
    cluster.front.start()
    wait_for("the seeding to fail", lambda: "division by zero" in json.dumps(cluster.status()))
    log = cluster.front.log()
    assert "debug: pg_restore: " in log and all(map(TEXT_LINE.fullmatch, log.splitlines()))
    assert MARK not in log + json.dumps([cluster.status(), activity(cluster)])


def test_what_a_library_prints_is_logged(rig):
    """libpq warns of this file on standard error."""
    primary, passwords = rig.postgres(), rig.root / "pgpass"
    passwords.touch()
    passwords.chmod(0o644)
    cluster = rig.configure(primary, [], extra='[log]\nformat = "json"\nlevel = "debug"')
    cluster.config.write_text(cluster.config.read_text().replace(f":{PASSWORD}@", "@"))
    done = cluster.cli("start", check=False, env=os.environ | {"PGPASSFILE": str(passwords)})
    assert any("group or world access" in event["message"] for event in events(done.stderr))
    assert done.returncode == 1 and events(done.stderr)[-1]["level"] == "error"


def test_local_servers_are_logged_without_statements(rig):
    cluster = rig.configure(None, [], extra='[log]\nformat = "json"')
    front = cluster.front
    front.command += ["--engine", "postgresql", "--verbose"]
    front.launch()
    front.wait_until("it to serve", lambda: "connect with: " in front.log())
    assert cluster.cli("sql", "-c", f"SELECT '{MARK}'::int", check=False).returncode == 1
    front.stop()
    assert any(re.match("postgres: .*ready to accept", event["message"])
               for event in events(front.log()))
    own_logs = list(cluster.data_dir.glob("databases/*/postgres.log"))
    assert len(own_logs) == 3
    assert MARK not in front.log() + "".join(path.read_text() for path in own_logs)


def test_the_level_changes_by_a_reload(rig):
    cluster = rig.sqlite_cluster(extra='[log]\nlevel = "error"')
    assert " info: " not in cluster.front.log()
    assert any(each["message"].startswith("serving SQL") for each in activity(cluster)["events"])
    cluster.config.write_text(cluster.config.read_text().replace('"error"', '"info"'))
    assert cluster.json("reload")["applied"] == ["log.level"]
    assert " info: reloaded" in cluster.front.log()


def test_a_refused_start_is_one_event_in_json_and_under_systemd(rig):
    cluster = rig.configure(None, [], extra="[pool]\nsise = 1")
    done = cluster.cli("start", "--log-format", "json", check=False)
    event, = events(done.stderr)
    assert done.returncode == 2 and "hihooi.toml:7" in event["message"]
    done = cluster.cli("start", check=False, env={"NOTIFY_SOCKET": rig.root / "notify"})
    assert done.returncode == 2 and TEXT_LINE.fullmatch(done.stderr.removesuffix("\n"))
    assert cluster.cli("start", check=False).stderr.startswith("ERROR:  ")
    assert 'Did you mean "json"' in cluster.cli("start", "--log-format", "jsn", check=False).stderr
