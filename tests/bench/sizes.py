"""Scenarios that show hihooi holding many clients and much data in bounded memory."""

from __future__ import annotations

import contextlib
import re
import resource
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg

from measuring import MB, Run, Scenario, sampling, scaled, step
from rig import Cluster, connect, pg_tool, rows

PATIENCE_SECONDS = 900
POOL_SIZE = 50
TRANSACTIONS_PER_CLIENT = 20
ROW_BYTES = 10_000
SLOW_BYTES_PER_SECOND = 100 * MB
LONGEST_ANSWER_SECONDS = 1


def catch_up(cluster: Cluster) -> float:
    with step("replicas catch up") as watch:
        cluster.cli("wait", "--timeout", PATIENCE_SECONDS, timeout=None)
    return watch.seconds


def expect_exact_replicas(cluster: Cluster, run: Run) -> None:
    """A repair would leave them equal too, so there must have been none."""
    for replica in cluster.status()["replicas"]:
        run.expect(replica["state"] == "serving" and not replica["last_repair"],
                   f"{replica['name']} is {replica['state']}; repair: {replica['last_repair']}")
    with step("verify"):
        done = cluster.cli("verify", check=False, timeout=PATIENCE_SECONDS)
    run.expect(done.returncode == 0, f"verify exits {done.returncode}: {done.stdout}{done.stderr}")


def run_pgbench(cluster: Cluster, run: Run, *arguments: object) -> int:
    """Return how many transactions committed."""
    output = pg_tool("pgbench", "--no-vacuum", "--jobs=2", *arguments, cluster.url)

    def figure(label: str) -> float:
        return float(re.search(rf"{label} ([\d.]+)", output)[1])

    failed = figure("number of failed transactions:")
    run.expect(failed == 0, f"{failed:g} transactions failed")
    run.figures["tps"] = figure("tps =")
    return int(figure("number of transactions actually processed:"))


def pooled_backends(server: psycopg.Connection) -> int:
    """All client backends but this one and hihooi's own, which capture, apply and read catalogs."""
    return server.execute("""
        SELECT count(*) FROM pg_stat_activity
        WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()
          AND state IS NOT NULL AND application_name !~ '^hihooi '""").fetchall()[0][0]


def many_clients(cluster: Cluster, share: float, run: Run) -> None:
    clients = scaled(2_000, share)
    run.size = f"{clients:,} clients"
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # pgbench inherits it.
    with step("load"):
        pg_tool("pgbench", "--initialize", "--quiet", cluster.url)
    catch_up(cluster)
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(connect(server.url))
                   for server in (cluster.primary, *cluster.replicas)]
        with (sampling(lambda: list(map(pooled_backends, servers)), 0.05) as counts,
              step(f"{run.size} log in and work") as watch):
            # pgbench prepares synchronously, which would stall a thread's clients on a full pool.
            committed = run_pgbench(
                cluster, run, f"--client={clients}", f"--transactions={TRANSACTIONS_PER_CLIENT}",
                "--protocol=extended", "--builtin=select-only@4", "--builtin=simple-update@1")
    run.seconds = watch.seconds
    run.expect(committed == clients * TRANSACTIONS_PER_CLIENT, f"only {committed} committed")
    for name, most in zip(("primary", "r1", "r2"), map(max, zip(*counts))):
        run.figures[f"{name}_backends"] = most
        run.expect(0 < most <= POOL_SIZE, f"{name} had {most} backends, not 1 to {POOL_SIZE}")
    catch_up(cluster)
    expect_exact_replicas(cluster, run)
    run.note_memory(cluster)


def large_transaction(cluster: Cluster, share: float, run: Run) -> None:
    count = scaled(5_000_000, share)
    run.size = f"{count:,} rows"
    rows(cluster.url, "CREATE TABLE item (id bigint PRIMARY KEY, amount int, note text)")
    cluster.settle()
    with step(f"insert {run.size}") as insert:
        rows(cluster.url, "INSERT INTO item SELECT n, n % 1000, md5(n::text) "
                          f"FROM generate_series(1, {count}) n")
    run.seconds = insert.seconds + catch_up(cluster)
    run.figures |= {"commit_seconds": insert.seconds, "rows_per_second": count / run.seconds}
    for replica in cluster.replicas:
        [(held,)] = rows(replica.url, "SELECT count(*) FROM item")
        run.expect(held == count, f"a replica has {held:,} rows")
    expect_exact_replicas(cluster, run)
    run.note_memory(cluster)


def read_slowly(url: str, route: str, stall_seconds: float) -> tuple[int, str]:
    """Stall after the first row, then keep to a pace. Return the bytes read, and from where."""
    with connect(url) as db:
        db.execute(f"SET hihooi.route = '{route}'")
        received, start = 0, time.monotonic() + stall_seconds
        for (text,) in db.cursor().stream(f"SELECT repeat('x', {ROW_BYTES}) FROM line"):
            received += len(text)
            ahead_seconds = start + received / SLOW_BYTES_PER_SECOND - time.monotonic()
            if ahead_seconds > 0.01:
                time.sleep(ahead_seconds)
        return received, db.execute("SHOW hihooi.last_route").fetchall()[0][0]


def answer_seconds(db: psycopg.Connection) -> float:
    """The time for a write and a read that sees it."""
    start = time.monotonic()
    written = db.execute("UPDATE counter SET total = total + 1 RETURNING total").fetchall()
    assert db.execute("SELECT total FROM counter").fetchall() == written, "a read was stale"
    return time.monotonic() - start


def large_result(cluster: Cluster, share: float, run: Run) -> None:
    count = scaled(2_000 * MB // ROW_BYTES, share)
    run.size = f"{count * ROW_BYTES / MB:,g} MB"
    rows(cluster.url, f"CREATE TABLE line AS SELECT generate_series(1, {count}) AS id;"
                      "CREATE TABLE counter AS SELECT 0 AS total")
    catch_up(cluster)
    with (connect(cluster.url) as other,
          sampling(lambda: answer_seconds(other), 0.02) as answers,
          step(f"two slow clients read {run.size} each") as watch,
          ThreadPoolExecutor() as threads):
        readers = {route: threads.submit(read_slowly, cluster.url, route, 10 * share)
                   for route in ("auto", "primary")}
    run.seconds = watch.seconds
    for route, reader in readers.items():
        received, source = reader.result()
        run.expect(received == count * ROW_BYTES, f"a slow client got {received:,} bytes")
        run.expect(source.startswith("primary") == (route == "primary"),
                   f"the client with route {route} read from {source}")
    run.figures |= {"other_answers": len(answers), "longest_answer_ms": max(answers) * 1000}
    run.expect(max(answers) < LONGEST_ANSWER_SECONDS, f"a client waited {max(answers):.1f} s")
    run.note_memory(cluster)


def tpc_b(cluster: Cluster, share: float, run: Run) -> None:
    scale, seconds = scaled(10, share), scaled(60, share)
    run.size = f"scale {scale}, {seconds} s"
    with step(f"pgbench -i -s {scale}") as load:
        pg_tool("pgbench", "--initialize", "--quiet", f"--scale={scale}", cluster.url)
    with step(f"TPC-B with 16 clients for {seconds} s") as work:
        committed = run_pgbench(cluster, run, "--client=16", f"--time={seconds}")
    catch_up_seconds = catch_up(cluster)
    run.seconds = load.seconds + work.seconds + catch_up_seconds
    run.figures |= {"load_seconds": load.seconds, "catch_up_seconds": catch_up_seconds}
    [(recorded,)] = rows(cluster.replicas[0].url, "SELECT count(*) FROM pgbench_history")
    run.expect(recorded == committed, f"a replica has {recorded} of {committed} transactions")
    expect_exact_replicas(cluster, run)

    rows(cluster.replicas[1].url, "UPDATE pgbench_accounts SET filler = 'by hand' WHERE aid = 7")
    with step("verify, with one replica row changed"):
        done = cluster.cli("verify", check=False, timeout=PATIENCE_SECONDS)
    run.expect(done.returncode == 1 and "pgbench_accounts" in done.stdout,
               f"verify exits {done.returncode} on a changed row: {done.stdout}{done.stderr}")
    run.note_memory(cluster)


SCENARIOS = [
    Scenario("clients", f"2,000 clients on {POOL_SIZE} backends a database", many_clients,
             settings=f"[pool]\nsize = {POOL_SIZE}\n"),
    Scenario("transaction", "one transaction of 5 million rows", large_transaction, 500),
    Scenario("result", "a result of 2 GB to a slow client", large_result, 200),
    Scenario("pgbench", "pgbench -i -s 10, a minute of TPC-B, and verify", tpc_b, 300),
]
