"""TPC-C on PostgreSQL with a Firebird twin, beside each of the two alone."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

from figures import percentile
from firebird_rig import FirebirdServer, new_server
from firebird_session import FirebirdSession
from measuring import progress, step
from rig import connect
from script_player import PostgreSQLSession, Session
from stands import HihooiStand, Stand
from study import Lab, Study
from terminals import Done, Load, forked, paired_rates, working
from turns import Comparison, Turn, cpu_by_role, in_turns
from twins import Pair, configure_pair
from workloads import tpcc
from workloads.tpcc_data import INDEXES, SCHEMA, Size

WAREHOUSES = 20
ENGINES = ("PostgreSQL alone", "Firebird alone")
BOUNDS = {"pessimistic": 0.87, "optimistic": 1}
CACHE_PAGES = 32_768  # As many bytes as PostgreSQL's buffers.


@dataclass(frozen=True)
class Way:
    stand: Stand
    connect: Callable[[], Session]


def enlarge_cache(server: FirebirdServer) -> None:
    server.stop()
    with (server.folder / "firebird.conf").open("a") as settings:
        settings.write(f"DefaultDbCachePages = {CACHE_PAGES}\n")
    server.start()


def copy_tables(url: str, server: FirebirdServer) -> None:
    server.sql(";".join(SCHEMA + INDEXES))
    session = FirebirdSession(server)
    with connect(url) as db:
        for table in (definition.split()[2] for definition in SCHEMA):
            found = db.execute(f"TABLE {table}").pgresult
            places = range(found.nfields)
            insert, _ = session.prepare(
                f"INSERT INTO {table} VALUES ({', '.join('?' for _ in places)})")
            session.execute("BEGIN", [])
            for row in range(found.ntuples):
                session.execute(insert, [found.get_value(row, place) for place in places])
            session.execute("COMMIT", [])
    indexes = server.sql("SELECT RDB$INDEX_NAME FROM RDB$INDICES WHERE RDB$SYSTEM_FLAG = 0")
    server.sql(";".join(f"SET STATISTICS INDEX {name}" for name, in indexes))


def take_turn(way: Way, load: Load, seed: int) -> tuple[list[list[Done]], dict[str, float]]:
    """Also gives the CPU seconds by role."""
    with working(way.connect, load, seed) as logs:
        before = cpu_by_role(way.stand, [])
        time.sleep(load.seconds)
        after = cpu_by_role(way.stand, [])
    return logs, {role: max(0, after[role] - before[role]) for role in after}


def compare(lab: Lab, name: str, ways: dict[str, Way], load: Load) -> Comparison:
    os.sync()
    taken: dict[str, list] = {front: [] for front in ways}
    for front in in_turns(list(ways), lab.plan.pace.rounds):
        progress(f"  {name}: {front}")
        seed = len(lab.findings.comparisons) * 1_000 + len(taken[front])
        taken[front].append(take_turn(ways[front], load, seed))
    comparison = Comparison(name, {front: [] for front in ways})
    retries: dict[str, list[int]] = {front: [] for front in ways}
    for one_round in zip(*taken.values()):
        rates = paired_rates([logs for logs, _ in one_round])
        for front, (logs, cpu), rate in zip(ways, one_round, rates):
            done = [each for log in logs for each in log]
            latencies = [each.latency_ms for each in done]
            if not load.thinks:
                rate = sum(each.ended < load.seconds for each in done) / load.seconds
            retries[front] += [each.conflicts for each in done]
            comparison.turns[front].append(Turn(
                rate, percentile(latencies, 50), percentile(latencies, 99),
                {role: seconds * 1e6 / len(done) for role, seconds in cpu.items()}, None, {}, {}))
    lab.findings.comparisons.append(comparison)
    lab.findings.tables[f"Conflicts in {name}"] = [["Front", "Retries for 100 transactions"], *(
        [front, f"{100 * sum(counts) / len(counts):.1f}"] for front, counts in retries.items())]
    return comparison


def hold_to_slower_engine(lab: Lab, comparison: Comparison, bounds: dict[str, float]) -> None:
    slower = min(ENGINES, key=lambda engine: comparison.spread(engine, "tps").median)
    for regime in (front for front in comparison.turns if front not in ENGINES):
        lab.target(f"{comparison.workload}: {regime} against {slower}",
                   comparison.ratios(regime, slower), at_least=bounds.get(regime))


def check_pair(lab: Lab, pair: Pair) -> None:
    """A pair that skipped its work would look fast."""
    pair.assert_equal()
    status = pair.status()
    lab.findings.notes.append(f"The twin agreed with {status['agreed']:,} statements.")
    unchecked = {reason: count for reason, count in status["unchecked_by_reason"].items()
                 if reason != "failed"}
    troubles = {"mismatches": status["mismatches"], "unchecked": unchecked,
                "repair": status["twin"]["last_repair"]}
    lab.findings.faults += [f"{name}: {value}" for name, value in troubles.items() if value]


def diversity(lab: Lab) -> None:
    size = Size.shrunk(max(1, round(WAREHOUSES * min(1, lab.plan.scale))), lab.plan.scale / 100)
    dataset = tpcc.dataset(size)
    builder = lab.builder(dataset)
    postgresql, firebird = builder.direct(), new_server(lab.rig)
    pair = configure_pair(lab.rig, "firebird", primary=builder.primary())
    for server in (firebird, pair.twin):
        enlarge_cache(server)
    # Firebird's library does not survive a fork, so this process never loads it.
    with forked(functools.partial(copy_tables, postgresql.url, firebird)) as copied, step("start"):
        pair.cluster.start()
        copied()
    cluster = pair.cluster
    both = HihooiStand(cluster.primary, [pair.twin], cluster.front, cluster=cluster)
    ways = dict(zip(ENGINES, (Way(postgresql, lambda: PostgreSQLSession(postgresql.url)),
                              Way(Stand(firebird), lambda: FirebirdSession(firebird)))))

    def regimes(*names: str) -> dict[str, Way]:
        return {name: Way(both, functools.partial(PostgreSQLSession, both.url,
                                                  f"SET hihooi.diversity = '{name}'"))
                for name in names}

    seconds = lab.plan.pace.seconds
    thinking = compare(lab, "think-times", ways | regimes(*BOUNDS, "off"),
                       Load(size, 16, True, 2.5 * seconds))
    hold_to_slower_engine(lab, thinking, BOUNDS)
    hurried = compare(lab, "no-think-times", ways | regimes(*BOUNDS, "hybrid", "off"),
                      Load(size, 16, False, seconds))
    hold_to_slower_engine(lab, hurried, {})
    with step("check the pair"):
        check_pair(lab, pair)
        lab.findings.faults += dataset.faults(cluster.primary.url)


STUDIES = [Study("diversity", "TPC-C with a Firebird twin, beside each engine alone", diversity)]
