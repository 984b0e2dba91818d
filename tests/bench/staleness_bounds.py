"""Throughput against the staleness bound, with eager and with lazy apply."""

from __future__ import annotations

from measuring import step
from pgbench import Workload
from study import Chart, Lab, Study
from turns import Comparison, Front, Pace, compare
from workloads import accounts

BOUNDS_SECONDS = (0, 0.5, 2, 4, 8, 12)
REPLICAS = 2
WRITES_A_SECOND = 300
# Every write changes what it reads, so with no bound it needs the latest commit.
REPORT = ("\\set aid random(1, 20000)\n"
          "SELECT sum(abalance) AS probe FROM pgbench_accounts "
          "WHERE aid BETWEEN :aid AND :aid + 99;\n")
WORKLOAD = Workload("reports", [(REPORT, 1)], clients=8, beside=Workload(
    "writes", [(accounts.WRITE, 1)], clients=4, arguments=[f"--rate={WRITES_A_SECOND}"]))
# A backlog of 16 s, so that the bound, and not its size, decides when a lazy replica applies.
LAZY_SETTINGS = f"[apply]\nlazy_backlog = {16 * WRITES_A_SECOND}\n"
FIGURES = {"throughput": ("Reads a second", lambda turn: turn.tps),
           "share": ("Reads on replicas, %", lambda turn: turn.replica_percent),
           "cpu": ("Replicas' CPU for each read, µs", lambda turn: turn.cpu_us["replicas"])}


def bounds(lab: Lab) -> None:
    dataset = accounts.dataset(1)
    builder = lab.builder(dataset)
    with step("start"):
        stands = {"eager": builder.hihooi(REPLICAS),
                  "lazy": builder.hihooi(REPLICAS, LAZY_SETTINGS, replica_keys='apply = "lazy"')}
    fronts = {(mode, bound): Front(f"{mode}, {bound:g} s", stand, stand.settings,
                                   f"-c hihooi.max_staleness={bound}s", options_beside="")
              for bound in BOUNDS_SECONDS for mode, stand in stands.items()}
    comparison, pace = Comparison(WORKLOAD.name, {}), lab.plan.pace
    for bound in BOUNDS_SECONDS:
        # One turn in place of the plan's rounds. A lazy replica applies only once it is that old.
        turn = Pace(1, max(2 * pace.seconds, 2 * bound), pace.warm_up_seconds)
        comparison.turns |= compare([fronts[mode, bound] for mode in stands], WORKLOAD, turn).turns
    lab.findings.comparisons.append(comparison)
    lab.findings.notes.append(f"Sums of 100 rows, beside {WRITES_A_SECOND} updates a second of "
                              "their table. Each front has one turn, of at least twice its bound.")
    for name, (label, figure) in FIGURES.items():
        lines = {mode: [(bound, figure(comparison.turns[fronts[mode, bound].name][0]))
                        for bound in BOUNDS_SECONDS] for mode in stands}
        lab.findings.charts.append(
            Chart(name, "Reads under a staleness bound", "hihooi.max_staleness, s", label, lines))
    lab.check(dataset, fronts.values())


STUDIES = [Study("bounds", "reads under bounds of 0 to 12 s, with eager and lazy apply", bounds)]
