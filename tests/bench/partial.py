"""What replicas that hold a tenth of the written rows spend on applying."""

from __future__ import annotations

import time

from cpu import cpu_seconds
from figures import paired_ratios
from measuring import step
from pgbench import Dataset, Workload, running
from rig import connect, rows
from study import Lab, Study

TABLES, ROWS = 10, 20_000
WRITES_A_SECOND = 2_000
CHOICES = {"one table of ten": "t0", "a tenth of each table": "t* WHERE hash(id) % 10 = 0"}
WORKLOAD = Workload("updates", [
    (f"\\set id random(1, {ROWS})\nUPDATE t{table} SET total = total + 1 WHERE id = :id;", 1)
    for table in range(TABLES)], clients=8, arguments=[f"--rate={WRITES_A_SECOND}"])


def load(url: str) -> None:
    with connect(url) as db:
        for table in range(TABLES):
            db.execute(f"CREATE TABLE t{table} (id int PRIMARY KEY, total int, filler char(84));"
                       f"INSERT INTO t{table} SELECT generate_series(1, {ROWS}), 0, ''")


def apply_cpu(lab: Lab) -> None:
    """All replicas follow the same writes at the same time, and serve no read."""
    builder = lab.builder(Dataset(f"{TABLES} tables of {ROWS:,} rows", load))
    with step("start"):
        stand = builder.hihooi(1)
        servers = {"full": stand.replicas[0]} | {name: builder.empty() for name in CHOICES}
        for number, (name, tables) in enumerate(CHOICES.items(), 1):
            stand.cluster.cli("replica", "add", f"p{number}", servers[name].url, "--tables", tables)
        stand.settle()
        for server in servers.values():
            rows(server.url, "VACUUM ANALYZE")

    def spent() -> dict[str, float]:
        return {name: cpu_seconds(server.pids()) for name, server in servers.items()}

    percents: dict[str, list[float]] = {name: [] for name in servers}
    with step("write"), running(stand.url, WORKLOAD) as clients:
        clients.wait_until_working()
        time.sleep(lab.plan.pace.seconds)
        for _ in range(lab.plan.pace.rounds):
            before, start = spent(), time.monotonic()
            time.sleep(lab.plan.pace.seconds)
            for name, after in spent().items():
                percents[name].append(100 * (after - before[name]) / (time.monotonic() - start))
        clients.stop()
    lab.findings.notes.append(f"Up to {WRITES_A_SECOND:,} updates of one row a second. The CPU is "
                              "that of each replica's server.")
    for name, values in percents.items():
        lab.target(f"share of a core: {name}", values, "%")
    for name in CHOICES:
        lab.target(f"apply CPU: {name} against full",
                   paired_ratios(percents[name], percents["full"]), at_most=0.2)
    stand.settle()
    stand.cluster.cli("verify")
    lab.findings.faults += stand.faults()


STUDIES = [Study("partial", "apply CPU of a replica with a tenth of the rows", apply_cpu)]
