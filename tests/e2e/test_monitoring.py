"""Activity, metrics, health and the defences of the admin port."""

import json
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from nodes import configure, frozen
from rig import ROOT, connect, rows, wait_for
from watching import Metrics, activity, fetch, verdict

MANUAL = (ROOT / "docs/monitoring.md").read_text()


@pytest.fixture(scope="module")
def shop(module_rig):
    cluster = module_rig.cluster(listen="threads = 2")
    rows(cluster.url, """
        CREATE TABLE item (id int PRIMARY KEY, note text);
        INSERT INTO item SELECT n, 'new' FROM generate_series(1, 50) n;
        CREATE UNLOGGED TABLE scratch (note text);
        CREATE FUNCTION dynamic() RETURNS int LANGUAGE plpgsql
            AS $$ BEGIN EXECUTE 'SELECT ' || 1; RETURN 1; END $$""")
    cluster.settle()
    return cluster


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def next_sample(cluster):
    """One that was taken wholly after this call."""
    now = time.time() * 1000
    return wait_for("a sample", lambda: [each for each in activity(cluster)["samples"]
                                         if each["time_ms"] > now])[0]


def samples_since(cluster, first):
    """Each later sample up to now, with the seconds that it covers."""
    next_sample(cluster)
    samples = [each for each in activity(cluster)["samples"] if each["time_ms"] >= first["time_ms"]]
    return [(after, (after["time_ms"] - before["time_ms"]) / 1000)
            for before, after in zip(samples, samples[1:])]


def total(spans, rate):
    return pytest.approx(sum(sample[rate] * seconds for sample, seconds in spans), rel=0.05)


def has_event(cluster, level, message):
    return any(each["level"] == level and each["message"].startswith(message)
               for each in activity(cluster)["events"])


def fallback(cluster, statement):
    found = [each for each in activity(cluster)["fallbacks"] if each["statement"] == statement]
    assert len(found) == 1, activity(cluster)["fallbacks"]
    return found[0]


def test_samples_add_up_to_the_traffic_of_all_lanes(shop):
    with connect(shop.url) as one, connect(shop.url) as other:
        first = next_sample(shop)
        for db in (one, other):
            for _ in range(30):
                db.execute("SELECT note FROM item WHERE id = 1")
            db.execute("SELECT count(*) FROM scratch")
        for _ in range(10):
            one.execute("UPDATE item SET note = 'old' WHERE id = 2")
    spans = samples_since(shop, first)
    assert [total(spans, rate) for rate in ("reads", "reads_on_replicas", "writes")] == [62, 60, 10]
    assert spans[-1][0]["lag"].keys() == {"r1", "r2"}


def test_a_single_request_shows_its_latency(shop):
    with connect(shop.url) as db:
        first = next_sample(shop)
        db.execute("SELECT pg_sleep(0.11)")
        db.execute("UPDATE item SET note = pg_sleep(0.31) WHERE id = 3")
    samples = [sample for sample, _ in samples_since(shop, first)]
    for kind, least in [("read_ms", 100), ("write_ms", 300)]:
        [latency] = [sample[kind] for sample in samples if sample[kind]]
        assert least <= latency["p50"] <= latency["p99"] < 10_000


def test_a_paused_replica_shows_in_lag_events_and_fallbacks(shop):
    with shop.paused(), connect(shop.url) as db, connect(shop.url) as other:
        began = time.monotonic()
        db.execute("UPDATE item SET note = 'sold' WHERE id < 10")
        for key in range(1, 10):
            (db if key % 2 else other).execute(f"SELECT note FROM item WHERE id = {key}")
        assert next_sample(shop)["lag"] == {"r1": 1, "r2": 1}
        wait_for("lag to age", lambda: Metrics(shop).sum("replica_lag_seconds", replica="r1") > 1)
        metrics = Metrics(shop)
        assert metrics.sum("replica_lag_seconds", replica="r1") < time.monotonic() - began
        assert metrics.values("replica_lag_commits") == [1, 1]
        assert metrics.values("replica_state", state="paused") == [1, 1]
        assert has_event(shop, "info", 'replica "r1" is paused')
    shop.settle()
    assert Metrics(shop).values("replica_lag_seconds") == [0, 0]
    found = fallback(shop, "SELECT note FROM item WHERE id = $1")
    assert (found["reads"], found["reason"]) == (9, "no replica had the latest write to item")
    assert "Read item by primary key" in found["advice"]
    assert re.search(r"SELECT note FROM item WHERE id = \$1 +9 +no replica had",
                     shop.cli("status").stdout)


@pytest.mark.parametrize("before, statement, reason, advice", [
    ("", "SELECT note FROM scratch", "reads scratch", "Make scratch a logged table"),
    ("", "SELECT pg_backend_pid()", "function pg_backend_pid", "Call pg_backend_pid in"),
    ("", "SELECT dynamic()", "dynamic SQL", "Replace EXECUTE"),
    ("", "SELECT id FROM item FOR SHARE", "locks rows", "Leave out FOR UPDATE"),
    ("SET hihooi.route = 'primary'", "SELECT id FROM item", "hihooi.route", "Reset hihooi.route"),
    ("BEGIN ISOLATION LEVEL SERIALIZABLE", "SELECT min(id) FROM item", "SERIALIZABLE", "READ ONLY"),
    ("BEGIN; DELETE FROM item", "SELECT max(id) FROM item", "written to item", "RETURNING"),
    ("CREATE TEMP TABLE mine ()", "SELECT avg(id) FROM item", "temporary", "Drop temporary"),
    ("SET idle_session_timeout = '1h'", "SELECT sum(id) FROM item", "idle", "idle_session_timeout"),
])
def test_advice_fits_the_reason(shop, before, statement, reason, advice):
    shop.settle()
    with connect(shop.url) as db:
        for step in filter(None, before.split("; ")):
            db.execute(step)
        db.execute(f"/* a framework's tag */ {statement}")
        db.execute("ROLLBACK")
    found = fallback(shop, statement)
    assert reason in found["reason"] and advice in found["advice"], found


def test_no_constant_or_parameter_is_shown(shop):
    shop.settle()
    with connect(shop.url) as db:
        db.execute("SELECT $x$secret$x$, E'\\'secret', 987654321.5 /* secret */ FROM scratch "
                   "WHERE note IN (%s, 'secret')", ["secret"])
        db.execute("SELECT current_setting('secret', true)")
        db.execute("SET application_name = secret; SELECT note FROM scratch")
        with pytest.raises(psycopg.errors.InvalidTextRepresentation):
            db.execute("SELECT id FROM item WHERE id = 'secret'::int + 0")
        db.execute("SET standard_conforming_strings = off")
        db.execute("SELECT 'it\\'s secret, isn\\'t it' FROM scratch")
    assert fallback(shop, "SELECT $2, $3, $4 FROM scratch WHERE note IN ($1, $5)")
    assert fallback(shop, "SELECT current_setting($1, $2)")
    assert fallback(shop, "SET …; SELECT note FROM scratch")
    assert fallback(shop, "…")["reason"] == "it cannot be read"
    shown = json.dumps(activity(shop)) + Metrics(shop).reply.text
    assert "secret" not in shown and "987654321" not in shown


def test_metrics_pass_promtool_and_agree_with_status(shop):
    with connect(shop.url) as db:
        db.execute("UPDATE item SET note = 'seen' WHERE id = 4")
        db.execute("SELECT count(*) FROM scratch")
        shop.settle()
        db.execute("SELECT count(*) FROM item")
        wait_for("other clients to leave", lambda: shop.status()["clients"] == 1)
        status, metrics = shop.status(), Metrics(shop)
    promtool("check", "metrics", input=metrics.reply.text)
    assert metrics.reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert metrics.sum("build_info", version=shop.json("--version")["version"]) == 1
    for name in ("tsid", "clients"):
        assert metrics.sum(name) == status[name]
    assert metrics.sum("writes_total") == status["writes"] > 0
    assert metrics.sum("reads_total", place="replica") == status["reads"]["on_replicas"] > 0
    assert metrics.sum("reads_total", place="primary") == status["reads"]["on_primary"] > 0
    for reason, reads in status["reads"]["primary_by_reason"].items():
        assert metrics.sum("primary_reads_total", reason=reason) == reads
    assert metrics.sum("backends", database="primary") == status["primary"]["backends"]
    assert metrics.sum("archive_last_tsid") == status["archive"]["last_tsid"]
    assert metrics.sum("capture_up") == metrics.sum("archive_up") == metrics.sum("node_up") == 1
    for replica in status["replicas"]:
        name = replica["name"]
        assert metrics.sum("replica_state", replica=name, state=replica["state"]) == 1
        assert metrics.sum("replica_state", replica=name) == 1
        assert metrics.sum("replica_applied_tsid", replica=name) == replica["applied_tsid"]
        assert metrics.sum("replica_reads_total", replica=name) == replica["reads"]


def test_the_histogram_counts_requests_and_a_commit_as_a_write(shop):
    before = Metrics(shop)
    with connect(shop.url) as db:
        for statement in ["BEGIN", "SELECT 1", "COMMIT", "BEGIN", "SELECT 2",
                          "UPDATE item SET note = 'x' WHERE id = 5", "SELECT 3", "COMMIT",
                          "SELECT 4", "DELETE FROM item WHERE id = 50", "SELECT 5"]:
            db.execute(statement)
    after = Metrics(shop)
    for kind, requests in [("read", 5), ("write", 3)]:
        count = after.sum("request_duration_seconds_count", kind=kind)
        assert count - before.sum("request_duration_seconds_count", kind=kind) == requests
        buckets = after.values("request_duration_seconds_bucket", kind=kind)
        assert buckets == sorted(buckets) and buckets[-1] == count


def test_the_manual_and_the_alerts_name_real_metrics(shop, tmp_path):
    metrics, rules = Metrics(shop), (ROOT / "docs/alerts.yml").read_text()
    families = set(re.findall(r"^# TYPE hihooi_(\w+)", metrics.reply.text, re.M))
    assert set(re.findall(r"`hihooi_(\w+)`", MANUAL)) == families
    named = re.findall(r"hihooi_(\w+)(?:\{(\w+)=~?\"(.*?)\")?", rules)
    assert len(named) > 8
    for name, label, values in named:
        for value in values.split("|"):
            assert metrics.values(name, **({label: value} if label else {})), (name, label, value)
    promtool("check", "rules", ROOT / "docs/alerts.yml")
    scrape = re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1]
    (tmp_path / "alerts.yml").write_text(rules)
    (tmp_path / "prometheus.yml").write_text(
        scrape.replace("/etc/prometheus/hihooi.token", str(shop.data_dir / "admin.token")))
    promtool("check", "config", tmp_path / "prometheus.yml")


def test_only_the_console_s_files_and_the_verdicts_need_no_token(shop):
    for path in ["/metrics", "/api/v1/activity", "/api/v1/status", "/healthz/", "/consoles"]:
        assert fetch(shop, path, token=False).status == 401, path
    for path in ["/", "/healthz", "/readyz"]:
        assert fetch(shop, path, token=False).status == 200
        assert fetch(shop, path, method="HEAD", token=False).status == 200
        assert fetch(shop, path, method="POST", body="{}", token=False).status == 401
    for path in ["/console/absent.js", "/console/../api/v1/status"]:
        assert fetch(shop, path, token=False).status == 404
    token = (shop.data_dir / "admin.token").read_text().strip()
    assert fetch(shop, f"/metrics?token={token}", {"Cookie": f"token={token}"},
                 token=False).status == 401
    page = fetch(shop, "/", token=False)
    assert page.headers["Content-Type"].startswith("text/html")
    assert fetch(shop, "/", {"Range": "bytes=0-,0-,99999999-", "Accept-Encoding": "br, gzip"},
                 token=False).text == page.text


def test_other_sites_are_refused(shop):
    def pause(headers):
        return fetch(shop, "/api/v1/replica/pause", headers, method="POST", body='{"name": "r1"}')

    own = f"127.0.0.1:{shop.admin_port}"
    for headers in [{"Origin": "https://other.example"}, {"Origin": "null"},
                    {"Origin": "http://127.0.0.1:1"}, {"Origin": f"http://{own}.other.example"},
                    {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}]:
        assert pause(headers).status == fetch(shop, "/metrics", headers).status == 403, headers
    assert shop.states() == ["serving", "serving"]
    for headers in [{"Origin": f"http://{own}", "Sec-Fetch-Site": "same-origin"},
                    {"Origin": "https://proxy.example", "Host": "proxy.example"}]:
        assert fetch(shop, "/api/v1/status", headers).status == 200
    # A link from elsewhere may open the page.
    link = fetch(shop, "/", {"Sec-Fetch-Site": "cross-site"}, token=False)
    preflight = fetch(shop, "/api/v1/status", {"Origin": "https://other.example"},
                      method="OPTIONS", token=False)
    assert (link.status, preflight.status) == (200, 403)
    for reply in [link, preflight, fetch(shop, "/api/v1/status"), fetch(shop, "/metrics"),
                  fetch(shop, "/metrics", token=False)]:
        policy = reply.headers["Content-Security-Policy"]
        assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert reply.headers["Referrer-Policy"] == "no-referrer"
        assert not [name for name in reply.headers if re.match("Access-Control|Set-Cookie", name)]


def test_a_seeding_shows_in_metrics_and_events(shop, module_rig):
    with connect(shop.primary.url, autocommit=False) as db:
        db.execute("LOCK TABLE item")
        shop.cli("replica", "add", "late", module_rig.postgres().url)
        wait_for("progress", lambda: Metrics(shop).values("seeding_done_bytes", replica="late"))
        metrics = Metrics(shop)
        promtool("check", "metrics", input=metrics.reply.text)
        assert metrics.sum("replica_state", replica="late", state="seeding") == 1
        assert not metrics.values("replica_lag_commits", replica="late")
    wait_for("an event", lambda: has_event(shop, "info", 'replica "late" is serving'))
    assert has_event(shop, "info", 'added replica "late"')
    shop.cli("replica", "remove", "late")
    assert 'replica="late"' not in Metrics(shop).reply.text


def test_a_process_is_ready_without_replicas_but_not_without_its_primary(shop):
    with frozen(shop.replicas[0]), frozen(shop.replicas[1]):
        wait_for("an event", lambda: has_event(shop, "warning", 'replica "r2" is down'))
        wait_for("readiness", lambda: verdict(shop) == "ok")
    with frozen(shop.primary):
        wait_for("the verdict", lambda: verdict(shop) == "the primary does not answer")
        assert verdict(shop, "/healthz") == "ok"
        assert Metrics(shop).sum("primary_silence_seconds") >= 2
    wait_for("readiness", lambda: verdict(shop) == "ok")
    wait_for("the replicas", lambda: shop.states() == ["serving", "serving"])


@pytest.fixture(scope="module")
def configured(module_rig):
    return configure(module_rig, {"a": "session", "b": "session", "boss": "controller",
                                  "core": "tm,archiver,extractor"}, replicas=1,
                     extra='[failover]\nswitchover_grace = "60s"\n')


def test_each_node_judges_itself(configured):
    nodes = configured
    for name in ("a", "core"):
        assert verdict(nodes[name].start()) == "this node has not heard from a controller yet"
        assert verdict(nodes[name], "/healthz") == "ok"
    nodes.start()
    wait_for("readiness", lambda: all(verdict(node) == "ok" for node in nodes))
    nodes["boss"].front.stop()
    wait_for("readiness", lambda: verdict(nodes["a"]) == verdict(nodes["core"]) == "ok")
    assert rows(nodes["a"].url, "SELECT 1") == [(1,)]
    nodes["core"].front.stop()
    wait_for("the verdict", lambda: verdict(nodes["a"]) == "no TM is within reach")
    assert verdict(nodes["a"], "/healthz") == "ok"


def test_any_node_shows_the_sum_of_all_even_across_a_restart(configured):
    def read(node, times):
        with connect(node.url) as db:
            db.execute("SET hihooi.route = 'primary'")
            for _ in range(times):
                db.execute("SELECT 7 AS seven")

    nodes = configured.start()
    a, b = nodes["a"], nodes["b"]
    read(a, 20)
    read(b, 300)
    for node in nodes:
        assert "<html" in fetch(node, "/", token=False).text
        assert fallback(node, "SELECT $1 AS seven")["reads"] == 320
        assert Metrics(node).values("primary_reads_total", reason="route_setting") == [20, 300]
    first = next_sample(a)
    b.front.kill()
    wait_for("an event", lambda: has_event(a, "warning", 'node "b" is down'))
    metrics = Metrics(a)
    promtool("check", "metrics", input=metrics.reply.text)
    assert metrics.sum("node_up", node="b") == 0 and not metrics.values("reads_total", node="b")
    b.start()
    wait_for("its lane", lambda: Metrics(a).values("reads_total", node="b") and verdict(b) == "ok")
    next_sample(a)
    read(a, 10)
    read(b, 30)
    assert total(samples_since(a, first), "reads") == 40
    assert Metrics(a).values("primary_reads_total", reason="route_setting") == [30, 30]
    assert has_event(a, "info", 'node "b" is up')


def test_a_session_node_is_not_ready_during_a_promotion(configured):
    node = configured.start()["a"]
    with ThreadPoolExecutor() as threads, connect(node.url) as db:
        with db.transaction():
            db.execute("SELECT pg_backend_pid()")
            promotion = threads.submit(node.cli, "promote", "r1")
            wait_for("the verdict", lambda: verdict(node) == "the primary is being replaced")
            assert Metrics(node).sum("handover_in_progress") == 1
        promotion.result()
    wait_for("readiness", lambda: verdict(node) == "ok")
