"""The commands, their output and their exit codes, and the admin API behind them."""

import contextlib
import json
import resource
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import BINARY, PASSWORD, Cluster, connect, rows, run_hihooi
from watching import fetch


@pytest.fixture(scope="module")
def shop(cluster: Cluster) -> Cluster:
    rows(cluster.url, "CREATE TABLE item (id int PRIMARY KEY, name text, stock int);"
                      "INSERT INTO item VALUES (1, 'nut', 5), (2, 'bolt', 7)")
    cluster.settle()
    return cluster


def status_of(cluster, method, path, body=None, **headers):
    reply = fetch(cluster, f"/api/v1/{path}", headers, method=method, body=body)
    assert isinstance(json.loads(reply.text), dict)
    return reply.status


def test_version():
    version = json.loads(run_hihooi("--version", "--json").stdout)["version"]
    assert run_hihooi("--version").stdout == f"hihooi {version}\n"


@pytest.mark.parametrize("words, expected", [
    ([], "needs a command"),
    (["stauts"], 'Did you mean "status"?'),
    (["replica"], "list, add, remove, rebuild, set, pause, resume"),
    (["replica", "puase", "r1"], 'Did you mean "pause"?'),
    (["replica", "pause"], "needs NAME"),
    (["status", "--confg", "x"], 'Did you mean "--config"?'),
    (["status", "--config", "absent.toml"], "No such file"),
    (["status", f"postgres://u:{PASSWORD}@h"], "unexpected argument"),
    (["wait", "--timeout", "soon"], "number of seconds"),
    (["wait", "--timeout", "-1"], "number of seconds"),
    (["sql", "-c", "SELECT 1", "-f", "x"], "cannot be used together"),
    (["sql", "-f", "absent.sql"], "No such file"),
    (["sql", "--format", "cvs"], 'Did you mean "csv"?'),
    (["completion", "bsah"], 'Did you mean "bash"?'),
    (["start", "--engine", "oracle"], "no engine named"),
])
def test_a_wrong_call_exits_with_2(words, expected, rig, tmp_path):
    (tmp_path / "hihooi.toml").write_text(rig.configure(None, []).config.read_text())
    done = run_hihooi(*words, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert expected in done.stderr and PASSWORD not in done.stderr
    as_json = run_hihooi(*words, "--json", cwd=tmp_path)
    assert as_json.returncode == 2
    assert json.loads(as_json.stdout)["error"]["message"] in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["hihooi.toml"]


@pytest.mark.parametrize("command", ["status", "wait", "verify", "sql -c ;"])
def test_without_a_running_hihooi_a_command_exits_with_1(command, rig):
    done = rig.configure(None, []).cli(*command.split(), check=False)
    assert done.returncode == 1
    assert "not running" in done.stderr or "cannot connect to hihooi" in done.stderr


def test_the_environment_names_the_configuration_unless_an_option_does(shop):
    assert run_hihooi("status", env={"HIHOOI_CONFIG": shop.config}).returncode == 0
    assert run_hihooi("status", env={"HIHOOI_CONFIG": "absent.toml"}).returncode == 2
    shop.cli("status", env={"HIHOOI_CONFIG": "absent.toml"})


@pytest.mark.parametrize("encoding, line_end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"),
                                                ("utf-16", "\r\n"), ("utf-16-be", "\n")])
def test_a_configuration_reads_alike_however_it_was_saved(shop, encoding, line_end):
    saved = shop.config.with_name("saved.toml")
    saved.write_text("# é\n" + shop.config.read_text().rstrip(), encoding, newline=line_end)
    done = run_hihooi("sql", "--config", saved, "--format", "csv", "-c", "SHOW port")
    assert done.stdout == f"port\n{shop.primary.port}\n"


def test_status_counts_reads_where_they_ran(shop):
    shop.settle()
    shop.forget_reads()
    before = shop.status()
    with connect(shop.url) as db:
        for _ in range(10):
            db.execute("SELECT name AS probe FROM item WHERE id = 1")
        db.execute("SELECT count(*) FROM pg_class")
    after = shop.status()
    assert after["reads"]["on_replicas"] - before["reads"]["on_replicas"] == 10
    assert shop.replica_reads() == 10
    assert after["reads"]["on_primary"] > before["reads"]["on_primary"]
    assert [(r["name"], r["state"], r["applied_tsid"], r["lag"]) for r in after["replicas"]] == [
        ("r1", "serving", after["tsid"], 0), ("r2", "serving", after["tsid"], 0)]
    text = run_hihooi("--config", shop.config, "status").stdout
    assert "r2" in text and "serving" in text
    assert PASSWORD not in text + json.dumps(after) + shop.front.log()


def test_pause_and_resume_show_at_once_and_wait_skips_the_paused(shop):
    shop.settle()
    assert shop.json("replica", "pause", "r1")["state"] == "paused"
    rows(shop.url, "UPDATE item SET stock = stock + 1 WHERE id = 2")
    shop.settle()
    listed = shop.json("replica", "list")["replicas"]
    assert [(r["state"], r["lag"]) for r in listed] == [("paused", 1), ("serving", 0)]
    assert [r["result"] for r in shop.json("verify")["replicas"]] == ["skipped", "matches"]
    shop.cli("replica", "resume", "r1")
    assert shop.states() == ["serving", "serving"]
    shop.settle()
    assert shop.differences() == []
    unknown = shop.cli("replica", "pause", "r3", check=False)
    assert unknown.returncode == 2 and "no replica named" in unknown.stderr


def test_explain_follows_the_lag(shop):
    with shop.paused():
        rows(shop.url, "UPDATE item SET stock = stock + 1 WHERE id = 2")
        behind = shop.json("explain", "SELECT stock FROM item WHERE id = 2")
        assert (behind["runs_on"], behind["needed_tsid"]) == ("primary", shop.status()["tsid"])
        fresh = shop.json("explain", "-- a nut, for sure\nSELECT stock FROM item WHERE id = 1")
        assert fresh["runs_on"] in ("r1", "r2")
        assert [(a["table"], a["class"]) for a in fresh["reads"]] == [("public.item", "RAS")]
    assert "public.item" in shop.cli("explain", "DELETE FROM item").stdout
    assert rows(shop.url, "SELECT count(*) FROM item") == [(2,)]


def test_waits_that_time_out_name_the_replica_and_leave_room_for_status(shop):
    with connect(shop.replicas[0].url) as blocker, blocker.transaction():
        blocker.execute("LOCK item IN SHARE MODE")
        rows(shop.url, "UPDATE item SET stock = stock + 1 WHERE id = 2")
        with ThreadPoolExecutor(20) as pool:
            waits = [pool.submit(shop.cli, "wait", "--timeout", 2, check=False) for _ in range(20)]
            assert shop.status()["replicas"][0]["lag"] == 1
        for done in (wait.result() for wait in waits):
            assert done.returncode == 1 and "r1 is serving at TSID" in done.stderr
    shop.settle()


def test_the_admin_api_needs_its_token_and_bounds_its_input(shop):
    assert stat.S_IMODE((shop.data_dir / "admin.token").stat().st_mode) == 0o600
    assert status_of(shop, "GET", "status") == 200
    assert status_of(shop, "GET", "status", Authorization="") == 401
    wrong = "Bearer " + "0" * 64
    assert status_of(shop, "POST", "replica/pause", '{"name": "r1"}', Authorization=wrong) == 401
    assert status_of(shop, "GET", "verify") == 404
    for body in ["{", "[]", '{"sql": 1}']:
        assert status_of(shop, "POST", "explain", body) == 400
    assert status_of(shop, "POST", "explain", " " * 2_000_000) == 413
    assert status_of(shop, "POST", "explain", **{"Transfer-Encoding": "chunked"}) == 411
    assert shop.states() == ["serving", "serving"]


def test_the_admin_api_answers_beside_more_than_1024_sockets(shop):
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    with contextlib.ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(socket.create_connection(("127.0.0.1", shop.front.port)))
        shop.cli("sql", "-c", "SELECT 1")
        assert shop.states() == ["serving", "serving"]


def test_sql_prints_a_table_csv_or_json(shop):
    query = "SELECT 1 AS n, 'a,\"é\"' AS t, NULL AS none, '' AS empty, true AS b, 1.10 AS d"
    assert shop.cli("sql", "-c", query).stdout == (
        'n  t      none  empty  b  d\n'
        '-  -----  ----  -----  -  ----\n'
        '1  a,"é"               t  1.10\n(1 row)\n')
    assert shop.cli("sql", "--format", "csv", input=query).stdout == (
        'n,t,none,empty,b,d\n1,"a,""é""",,"",t,1.10\n')
    assert shop.json("sql", "-c", query)["results"][0]["rows"] == [
        [1, 'a,"é"', None, "", True, "1.10"]]


@pytest.mark.parametrize("encoding, line_end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"),
                                                ("utf-16", "\r\n"), ("utf-16-be", "\n")])
def test_sql_runs_a_script_however_it_was_saved(shop, tmp_path, encoding, line_end):
    script = tmp_path / "script.sql"
    script.write_text("""CREATE TEMP TABLE note (t text); -- it's temporary;
DO $$ BEGIN INSERT INTO note VALUES ('a;
b'); END $$;
COPY note FROM stdin;
é; it's
\\.
SELECT t FROM note ORDER BY 1""", encoding=encoding, newline=line_end)
    assert shop.json("sql", "-f", script)["results"][-1]["rows"] == [["a;\nb"], ["é; it's"]]


def test_sql_stops_at_the_first_error_and_names_its_line(shop):
    script = "CREATE TABLE kept (n int);\n\nSELECT 'ééé',\n  missing;\nCREATE TABLE never (n int);"
    done = shop.cli("sql", input=script, check=False)
    assert (done.returncode, done.stdout) == (1, "CREATE TABLE\n")
    assert 'standard input:4: column "missing" does not exist' in done.stderr
    assert rows(shop.url, "SELECT to_regclass('kept')::text, to_regclass('never')::text") == [
        ("kept", None)]
    document = shop.json("sql", "-c", "SELECT 1; SELECT 1 / 0", check=False)
    assert len(document["results"]) == 1 and document["error"]["sqlstate"] == "22012"


def test_sql_runs_nothing_of_a_file_that_is_not_text(shop, tmp_path):
    (tmp_path / "old.sql").write_bytes(b"CREATE TABLE half (t text);\nSELECT 'caf\xe9';\n")
    done = shop.cli("sql", "-f", tmp_path / "old.sql", check=False)
    assert done.returncode == 2 and "old.sql:2: this line is not valid UTF-8" in done.stderr
    assert rows(shop.url, "SELECT to_regclass('half')") == [(None,)]


def test_sql_copies_from_standard_input_and_reports_a_full_disk(shop):
    done = shop.cli("sql", "--format", "csv", "-c",
                    "CREATE TEMP TABLE n (n int); COPY n FROM stdin; COPY n TO stdout",
                    input="1\n2\n")
    assert done.stdout == "1\n2\n"
    with open("/dev/full", "w") as full:
        assert subprocess.run([BINARY, "sql", "-c", "SELECT 1", "--config", shop.config],
                              stdout=full, stderr=subprocess.DEVNULL).returncode == 1
