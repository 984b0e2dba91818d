"""Studies of hihooi beside its peers, at each level, and with one thing switched off."""

from __future__ import annotations

from collections.abc import Sequence

from measuring import step
from pgbench import Dataset, Workload
from stands import Builder
from study import Lab, Study
from turns import Front
from workloads import accounts, tpcc, ycsb

REPLICAS = 2
LEVELS = ("weak", "strong", "rsi-pc", "1sr")
DELAY = "10ms"
DELAYS = {"": "", f", delay {DELAY}": f'[apply]\ndelay = "{DELAY}"\n'}
APPLY_SWITCHES = {
    "no parallel apply": "[apply]\nconnections = 1\n",
    "no batching": "[apply]\nbatch_transactions = 1\n",
}
SWITCHES = {
    "everything on": "",
    "no row sets": "[routing]\nrow_sets = false\n",
    "no column sets": "[routing]\ncolumn_sets = false\n",
    **APPLY_SWITCHES,
    "no reads in write transactions": "[routing]\nreads_in_write_transactions = false\n",
}
PEER_BOUNDS = {"read": (0.9, 2.5), "read-simple": (0.8, 1.5), "95-5": (0.65, 2), "tpcb": (0.65, 2)}


def at_level(level: str) -> str:
    return f"-c hihooi.consistency={level}"


def peers(builder: Builder, replicas: int) -> list[Front]:
    return [Front("direct", builder.direct()), Front("PgBouncer", builder.pgbouncer()),
            Front("Pgpool-II", builder.pgpool(replicas))]


def beside_poolers(lab: Lab) -> None:
    branches = accounts.branches_at(lab.plan.scale)
    dataset = accounts.dataset(branches)
    workloads = lab.plan.choose(
        [accounts.READS, accounts.SIMPLE_READS, accounts.mixed(95), accounts.tpc_b(branches)])
    if not workloads:
        return
    builder = lab.builder(dataset)
    with step("start"):
        fronts = [*peers(builder, 1), Front("hihooi", builder.hihooi(1))]
    for workload in workloads:
        comparison = lab.compare(fronts, workload)
        for peer, bound in zip(("PgBouncer", "Pgpool-II"), PEER_BOUNDS[workload.name]):
            lab.target(f"{workload.name}: hihooi against {peer}", comparison.ratios("hihooi", peer),
                       at_least=bound)
    lab.check(dataset, fronts)


def at_every_level(lab: Lab, dataset: Dataset, workloads: Sequence[Workload]) -> None:
    if not (workloads := lab.plan.choose(workloads)):
        return
    builder = lab.builder(dataset)
    with step("start"):
        others, stand = peers(builder, REPLICAS), builder.hihooi(REPLICAS)
    for workload in workloads:
        fronts = list(others)
        for delay, settings in DELAYS.items():
            fronts += [Front(level + delay, stand, settings, at_level(level)) for level in LEVELS]
            if workload.beside:
                fronts.append(Front(f"strong, queries weak{delay}", stand, settings,
                                    options_beside=at_level("weak")))
        comparison = lab.compare(fronts, workload)
        for delay in DELAYS:
            for level in (level for level in LEVELS if level != "strong"):
                lab.target(f"{workload.name}{delay}: strong against {level}",
                           comparison.ratios("strong" + delay, level + delay))
    lab.check(dataset, [*others, Front("hihooi", stand)])


def tpcc_mixes(lab: Lab) -> None:
    size = tpcc.size_at(lab.plan.scale)
    at_every_level(lab, tpcc.dataset(size), [tpcc.workload(mix, size) for mix in tpcc.PAPER_MIXES])


def ycsb_mixes(lab: Lab) -> None:
    records = ycsb.records_at(lab.plan.scale)
    at_every_level(lab, ycsb.dataset(records), [ycsb.workload(mix, records) for mix in ycsb.MIXES])


def analytics(lab: Lab) -> None:
    size = tpcc.size_at(lab.plan.scale)
    at_every_level(lab, tpcc.dataset(size), [tpcc.with_analytics(size)])


def switch_off(lab: Lab, dataset: Dataset, workloads: Sequence[Workload]) -> None:
    if not (workloads := lab.plan.choose(workloads)):
        return
    builder = lab.builder(dataset)
    with step("start"):
        stand = builder.hihooi(REPLICAS)
    # The comment makes hihooi restart for every turn, so that none begins warmer.
    fronts = [Front(name, stand, f"{settings}# {name}\n") for name, settings in SWITCHES.items()]
    for workload in workloads:
        comparison = lab.compare(fronts, workload)
        for front in fronts[1:]:
            lab.target(f"{workload.name}: everything on against {front.name}",
                       comparison.ratios(fronts[0].name, front.name))
    lab.check(dataset, fronts)


def switches(lab: Lab) -> None:
    size, records = tpcc.size_at(lab.plan.scale), ycsb.records_at(lab.plan.scale)
    switch_off(lab, tpcc.dataset(size),
               [tpcc.workload(mix, size) for mix in ("balanced", "write-heavy")])
    switch_off(lab, ycsb.dataset(records),
               [ycsb.workload(mix, records) for mix in ("balanced", "a")])


STUDIES = [
    Study("poolers", "point reads, 95% reads and TPC-B beside the peers", beside_poolers),
    Study("tpcc", "TPC-C's four mixes at each level, and beside the peers", tpcc_mixes),
    Study("ycsb", "YCSB's mixes, likewise", ycsb_mixes),
    Study("analytics", "analytic queries beside TPC-C, likewise", analytics),
    Study("switches", "one thing switched off at a time", switches),
]
