"""Studies of what replicas add: measured with a fixed share of CPU each, and projected."""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator

import projection
from cpu import CORES, Shares
from figures import rates
from measuring import sampling, step
from pgbench import Workload, running
from rig import Server
from study import Chart, Lab, Study
from turns import Front
from workloads import tpcc, ycsb
from workloads.tpcc_data import Size

MEASURED_REPLICAS = (1, 2, 4)
PROJECTED_REPLICAS = (1, 2, 4, 8, 16, 32, 64)
# All databases together get half of the machine, and hihooi and the clients the rest.
DATABASE_CORES = CORES / 2 / (1 + max(MEASURED_REPLICAS))
OUTAGE_SECONDS = 30
OUTAGE_POINTS = 45


@contextlib.contextmanager
def rationing(lab: Lab) -> Iterator[Callable[[Server], None]]:
    """Gives what holds a database to its share, and notes whether that does anything."""
    try:
        shares = Shares(DATABASE_CORES)
    except OSError as error:
        lab.findings.notes.append(
            f"NO CPU SHARES: this machine allows no cgroup ({error}). The databases compete for "
            "the same cores, so these figures do not show what a replica adds.")
        yield lambda server: None
        return
    lab.findings.notes.append(f"Each database is held to {shares.cores:g} of a core by a cgroup.")
    with contextlib.closing(shares):
        yield shares.confine


def mixes(lab: Lab, size: Size) -> list[Workload]:
    return lab.plan.choose(tpcc.workload(mix, size) for mix in tpcc.PAPER_MIXES)


def scale_out(lab: Lab) -> None:
    size = tpcc.size_at(lab.plan.scale)
    if not (workloads := mixes(lab, size)):
        return
    dataset = tpcc.dataset(size)
    builder = lab.builder(dataset)
    with step("start"):
        fronts = {0: Front("direct", builder.direct())} | {
            count: Front(f"hihooi with {count}", builder.hihooi(count))
            for count in MEASURED_REPLICAS}
    lines = {}
    with rationing(lab) as confine:
        for front in fronts.values():
            for server in front.stand.databases.values():
                confine(server)
        for workload in workloads:
            comparison = lab.compare(list(fronts.values()), workload)
            lines[workload.name] = [(count, comparison.spread(front.name, "tps").median)
                                    for count, front in fronts.items()]
            for count in MEASURED_REPLICAS:
                lab.target(f"{workload.name}: {fronts[count].name} against direct",
                           comparison.ratios(fronts[count].name, "direct"))
    lab.findings.charts.append(Chart("replicas", lab.findings.notes[-1],
                                     "Replicas (0 is a direct connection)",
                                     "Transactions a second", lines))
    lab.check(dataset, fronts.values())


def report_projection(lab: Lab, name: str, roles: dict[str, projection.Demand]) -> None:
    table = [["Replicas", "Transactions a second", "Saturates first",
              *(f"Limit of {role}" for role in roles)]]
    for count in PROJECTED_REPLICAS:
        tps, role = projection.saturation(roles, count)
        table.append([str(count), f"{tps:,.0f}", role,
                      *(f"{demand.limit(count):,.0f}" for demand in roles.values())])
    title = f"{name}: a projection, not a measurement"
    lab.findings.tables[title] = table
    lines = {"the cluster": [(count, projection.saturation(roles, count)[0])
                             for count in PROJECTED_REPLICAS]}
    lines |= {f"limit of {role}": [(count, demand.limit(count)) for count in PROJECTED_REPLICAS]
              for role, demand in roles.items()}
    lab.findings.charts.append(Chart(f"{name}-projected", title, "Replicas",
                                     "Transactions a second", lines, is_logarithmic=True))


def project(lab: Lab) -> None:
    size, replicas = tpcc.size_at(lab.plan.scale), 2
    if not (workloads := mixes(lab, size)):
        return
    dataset = tpcc.dataset(size)
    builder = lab.builder(dataset)
    with step("start"):
        stand = builder.hihooi_nodes(replicas)
    lab.findings.notes.append(
        f"The projection gives each database {projection.DATABASE_CORES} cores and each role "
        f"{projection.ROLE_CORES}, with a session node and an extractor for each replica. It "
        "counts only CPU, at the costs and the share of reads that were measured with "
        f"{replicas} replicas.")
    serving = Front("nodes", stand)
    applying = Front("nodes, reads on the primary", stand, options="-c hihooi.route=primary")
    for workload in workloads:
        comparison = lab.compare([serving, applying], workload)
        report_projection(lab, workload.name, projection.demands(
            comparison.cpu_us(serving.name), comparison.cpu_us(applying.name)["replicas"],
            replicas))
    lab.check(dataset, [serving])


def outage(lab: Lab) -> None:
    """Three equal times: before r1 is killed, until it is started again, and after."""
    records = ycsb.records_at(lab.plan.scale)
    dataset, workload = ycsb.dataset(records), ycsb.workload("balanced", records)
    seconds = max(3, OUTAGE_SECONDS * lab.plan.scale)
    builder = lab.builder(dataset)
    with step("start"):
        stand = builder.hihooi(3)
    lost = stand.replicas[0]

    def reads_of_lost() -> tuple[float, int]:
        return time.time(), stand.cluster.status()["replicas"][0]["reads"]

    with (rationing(lab) as confine, step(f"r1 is away for {seconds:g} s"),
          running(stand.url, workload) as clients):
        for server in stand.databases.values():
            confine(server)
        clients.wait_until_working()
        time.sleep(lab.plan.pace.warm_up_seconds)
        with sampling(reads_of_lost, max(0.5, 3 * seconds / OUTAGE_POINTS)) as counts:
            start = time.time()
            time.sleep(seconds)
            events = {"killed": time.time() - start}
            lost.kill()
            time.sleep(seconds)
            lost.start()
            confine(lost)
            events["accepts connections"] = time.time() - start
            time.sleep(seconds)
            length = time.time() - start
        clients.stop()
        throughput = rates((done.ended - start for done in clients.transactions()), length,
                           OUTAGE_POINTS)
    lines = {"transactions": [((index + 0.5) * length / OUTAGE_POINTS, rate)
                              for index, rate in enumerate(throughput)],
             "reads on r1": [((then + now) / 2 - start, (later - earlier) / (now - then))
                             for (then, earlier), (now, later) in itertools.pairwise(counts)]}
    lab.findings.charts.append(Chart(
        "throughput", f"{workload.name}, while one replica of three leaves and returns", "Seconds",
        "A second", lines, events))
    edges = [0, *events.values(), length]
    for name, (first, last) in zip(("before", "while r1 is away", "after"),
                                   itertools.pairwise(edges)):
        lab.target(f"transactions a second {name}",
                   [rate for at, rate in lines["transactions"] if first <= at < last], "")
    lab.check(dataset, [Front("hihooi", stand)])


STUDIES = [
    Study("outage", "throughput while a replica leaves and returns", outage),
    Study("scale-out", "1, 2 and 4 replicas, with a fixed share of CPU each", scale_out),
    Study("projection", "each role's CPU, and from it a projection to 64 replicas", project),
]
