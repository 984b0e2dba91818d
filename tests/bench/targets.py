"""Studies that each hold hihooi to a bound of its own."""

from __future__ import annotations

import dataclasses
import time

from comparisons import APPLY_SWITCHES, REPLICAS, at_level
from cpu import cpu_seconds
from figures import growth, paired_ratios
from measuring import resident_mb, sampling, scaled, step
from pgbench import PATIENCE_SECONDS, Dataset, Workload, running
from rig import connect, pg_tool, rows, wait_for
from sizes import POOL_SIZE
from stands import HihooiStand
from study import Chart, Lab, Study
from turns import Front, compare_each, in_turns
from workloads import accounts

OFFLOAD_BOUNDS = {95: 97, 50: 90}
REPLAYS = {
    "default": "",
    **APPLY_SWITCHES,
    "one at a time": "[apply]\nconnections = 1\nbatch_transactions = 1\n",
}
BACKLOG_CLIENTS = 8
MEMORY_SECONDS = 600
# A cost that grew with the size would be ten times as high. The rest allows for caches and noise.
ROUTING_BOUND = 1.25
ROWS_PER_TABLE = 10


def accounts_stand(lab: Lab, replicas: int, **settings: object) -> tuple[Dataset, HihooiStand]:
    dataset = accounts.dataset(accounts.branches_at(lab.plan.scale))
    builder = lab.builder(dataset, **settings)
    with step("start"):
        return dataset, builder.hihooi(replicas)


def freshness(lab: Lab) -> None:
    """The replicas count the reads that they serve, and the clients those that they send."""
    dataset, stand = accounts_stand(lab, REPLICAS, shared_preload_libraries="pg_stat_statements")
    strong = Front("strong", stand, options=at_level("strong"))
    weak = Front("weak", stand, options=at_level("weak"))
    for percent, bound in OFFLOAD_BOUNDS.items():
        workload = accounts.mixed(percent)
        comparison = lab.compare([strong, weak], workload)
        lab.target(f"{workload.name}: strong against weak", comparison.ratios("strong", "weak"),
                   at_least=0.95)
        stand.cluster.forget_reads()
        counted = compare_each(workload.name, [(strong, workload)], lab.plan.pace)
        sent = sum(turn.script_runs[0] for turn in counted.turns["strong"])
        lab.target(f"{workload.name}: reads on replicas at strong",
                   [100 * stand.cluster.replica_reads() / sent], "%", at_least=bound)
    lab.check(dataset, [strong])


def catch_up_rate(lab: Lab, stand: HihooiStand, count: int) -> float:
    """From before the command that resumes the replica, until the replica shows the last commit."""
    script = lab.rig.root / "backlog"
    script.write_text(accounts.TPC_B)
    with connect(stand.replicas[0].url) as replica:
        stand.cluster.pause()
        pg_tool("pgbench", "--no-vacuum", "--protocol=prepared", f"--client={BACKLOG_CLIENTS}",
                f"--transactions={count // BACKLOG_CLIENTS}", f"--file={script}",
                f"--define=branches={accounts.branches_at(lab.plan.scale)}", stand.url)
        goal = rows(stand.primary.url, accounts.TPC_B_COUNT)
        start = time.monotonic()
        stand.cluster.cli("replica", "resume", "r1")
        while replica.execute(accounts.TPC_B_COUNT).fetchall() != goal:
            assert time.monotonic() - start < PATIENCE_SECONDS, "the replica did not catch up"
            time.sleep(0.005)
        return count / (time.monotonic() - start)


def catch_up(lab: Lab) -> None:
    dataset, stand = accounts_stand(lab, 1)
    count = scaled(20_000 // BACKLOG_CLIENTS, lab.plan.scale) * BACKLOG_CLIENTS
    found: dict[str, list[float]] = {name: [] for name in REPLAYS}
    for name in in_turns(list(REPLAYS), lab.plan.pace.rounds):
        with step(f"a backlog of {count:,}: {name}"):
            stand.configure(REPLAYS[name])
            found[name].append(catch_up_rate(lab, stand, count))
    for name, values in found.items():
        lab.target(f"transactions applied a second: {name}", values, "")
    lab.target("default against one at a time",
               paired_ratios(found["default"], found["one at a time"]), at_least=5)
    lab.check(dataset, [Front("hihooi", stand)])


def idle(lab: Lab) -> None:
    """hihooi and its memcached together, once the replicas are seeded."""
    _, stand = accounts_stand(lab, REPLICAS)
    percents = []
    with step("idle"):
        time.sleep(lab.plan.pace.seconds)
        for _ in range(lab.plan.pace.rounds):
            before, start = cpu_seconds(stand.proxy.pids()), time.monotonic()
            time.sleep(2 * lab.plan.pace.seconds)
            spent = cpu_seconds(stand.proxy.pids()) - before
            percents.append(100 * spent / (time.monotonic() - start))
    lab.target("idle: share of a core", percents, "%", at_most=1)
    lab.target("idle: memory", [sum(map(resident_mb, stand.proxy.pids()))], " MB", at_most=100)


def memory(lab: Lab) -> None:
    """The SQL has literals, so that no two statements need be alike."""
    dataset, stand = accounts_stand(lab, REPLICAS)
    seconds = max(4, MEMORY_SECONDS * min(1, lab.plan.scale)**2)
    tpc_b = accounts.tpc_b(accounts.branches_at(lab.plan.scale))
    workload = Workload("steady", [(accounts.READ, 80), (accounts.WRITE, 10), (accounts.TPC_B, 10)],
                        protocol="simple", arguments=[*tpc_b.arguments, "--sampling-rate=0.05"])
    processes = stand.processes()

    def sizes() -> tuple[float, ...]:
        return time.monotonic(), *(sum(map(resident_mb, processes[role]))
                                   for role in ("front", "memcached"))

    with step(f"{seconds:g} s of load"), running(stand.url, workload) as clients:
        clients.wait_until_working()
        with sampling(sizes, seconds / 200) as samples:
            time.sleep(seconds)
        clients.stop()
    times, hihooi, memcached = zip(*samples)
    times = [each - times[0] for each in times]
    lab.findings.charts.append(Chart(
        "resident", "Memory under steady load", "Seconds", "MB",
        {"hihooi": list(zip(times, hihooi)), "memcached": list(zip(times, memcached))}))
    bounds = {"at_most": 1.05} if seconds == MEMORY_SECONDS else {}  # Sooner, caches still fill.
    lab.target(f"hihooi's memory over {seconds:g} s: last quarter against second", [growth(hihooi)],
               **bounds)
    lab.check(dataset, [Front("hihooi", stand)])


def many_tables(count: int) -> Dataset:
    def load(url: str) -> None:
        with connect(url) as db:
            for number in range(count):
                db.execute(f"CREATE TABLE t{number} (id int PRIMARY KEY, total int);"
                           f"INSERT INTO t{number} SELECT generate_series(1, {ROWS_PER_TABLE}), 0")

    return Dataset(f"{count:,} tables", load)


def over_tables(count: int, clients: int) -> Workload:
    choice = f"\\set table random(0, {count - 1})\n\\set id random(1, {ROWS_PER_TABLE})\n"
    read = choice + "SELECT total FROM t:table WHERE id = :id;"
    write = choice + "UPDATE t:table SET total = total + 1 WHERE id = :id;"
    return Workload("tables", [(read, 95), (write, 5)], clients=clients, protocol="simple")


def hold_routing_cost(lab: Lab, name: str, cases: list[tuple[Front, Workload]],
                      warm_up_seconds: float) -> None:
    """The first case is the small one."""
    pace = dataclasses.replace(lab.plan.pace, warm_up_seconds=warm_up_seconds)
    comparison = compare_each(name, cases, pace)
    lab.findings.comparisons.append(comparison)
    small, *larger = (front.name for front, _ in cases)
    for large in larger:
        lab.target(f"hihooi's CPU for a transaction: {large} against {small}",
                   comparison.ratios(large, small, lambda turn: turn.cpu_us["front"]),
                   at_most=ROUTING_BOUND)


def routing_by_tables_and_clients(lab: Lab) -> None:
    tables, clients = scaled(1_000, lab.plan.scale), scaled(200, lab.plan.scale)
    # The pool is full at either size, since sharing backends has a cost of its own.
    settings = f"[pool]\nsize = {min(POOL_SIZE, max(1, clients // 4))}\n"
    cases = []
    for count in (tables, 10 * tables):
        builder = lab.builder(many_tables(count), max_locks_per_transaction=64 + count // 20)
        with step("start"):
            stand = builder.hihooi(1, settings)
        cases += [(Front(f"{count:,} tables, {crowd:,} clients", stand, settings),
                   over_tables(count, crowd)) for crowd in (clients, 10 * clients)]
    hold_routing_cost(lab, "tables-and-clients", cases, lab.plan.pace.seconds)


def routing_by_rows(lab: Lab) -> None:
    """A paused replica keeps the written rows in the freshness index."""
    cases, rows_a_statement = [], 1_000
    few = scaled(40, min(1, lab.plan.scale)) * rows_a_statement
    for count in (few, 10 * few):
        _, stand = accounts_stand(lab, REPLICAS)
        with step(f"write {count:,} rows"), connect(stand.url) as db:
            stand.cluster.cli("replica", "pause", "r1")
            for first in range(0, count, rows_a_statement):
                db.execute("UPDATE pgbench_accounts SET abalance = abalance + 1 "
                           f"WHERE aid > {first} AND aid <= {first + rows_a_statement}")
            wait_for(f"{count:,} rows in the index",
                     lambda: stand.cluster.status()["capture"]["indexed_rows"] >= count)
        anywhere = accounts.READ.replace(accounts.KEY, f"\\set aid random(1, {count})\n")
        cases.append((Front(f"{count:,} rows written", stand), Workload("read", [(anywhere, 1)])))
    hold_routing_cost(lab, "rows", cases, lab.plan.pace.warm_up_seconds)


def routing(lab: Lab) -> None:
    routing_by_rows(lab)
    routing_by_tables_and_clients(lab)


STUDIES = [
    Study("freshness", "reads on replicas at strong, and its throughput against weak", freshness),
    Study("catch-up", "working off a backlog, against one transaction at a time", catch_up),
    Study("idle", "CPU and memory with no clients", idle),
    Study("memory", "memory over ten minutes of load", memory),
    Study("routing", "CPU at 10,000 tables, 2,000 clients and many written rows", routing),
]
