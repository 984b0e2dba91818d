"""Measuring several fronts in turns, so that the machine's moods fall on all alike."""

from __future__ import annotations

import contextlib
import os
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from cpu import cpu_seconds, machine_cpu_seconds
from figures import Spread, paired_ratios, percentile
from measuring import progress
from pgbench import Clients, Workload, running
from stands import Stand

Item = TypeVar("Item")


@dataclass(frozen=True)
class Pace:
    rounds: int
    seconds: float  # Of a turn, after its warm-up.
    warm_up_seconds: float


@dataclass(frozen=True)
class Front:
    """A stand, and one way to use it."""

    name: str
    stand: Stand
    settings: str = ""  # Sections of hihooi.toml.
    options: str = ""  # For sessions, as in PGOPTIONS.
    options_beside: str | None = None  # For the workload beside the main one, if they differ.


@dataclass(frozen=True)
class Turn:
    tps: float
    median_ms: float
    p99_ms: float
    cpu_us: dict[str, float]  # For each transaction, by role.
    beside_per_second: float | None
    # These two include the warm-up.
    script_runs: dict[int, int]
    reads: dict[str, int]

    @property
    def replica_percent(self) -> float | None:
        total = sum(self.reads.values())
        return 100 * self.reads.get("replicas", 0) / total if total else None


@dataclass
class Comparison:
    """The turns of one workload, by front. Each front has one in each round."""

    workload: str
    turns: dict[str, list[Turn]] = field(default_factory=dict)

    def spread(self, front: str, figure: str) -> Spread | None:
        values = [getattr(turn, figure) for turn in self.turns[front]]
        return None if None in values else Spread.of(values)

    def cpu_us(self, front: str) -> dict[str, float]:
        turns = self.turns[front]
        return {role: statistics.median(turn.cpu_us[role] for turn in turns)
                for role in turns[0].cpu_us}

    def ratios(self, front: str, other: str,
               figure: Callable[[Turn], float] = lambda turn: turn.tps) -> list[float]:
        return paired_ratios(map(figure, self.turns[front]), map(figure, self.turns[other]))


def in_turns(items: Sequence[Item], rounds: int) -> Iterator[Item]:
    """Forwards and backwards by turns, so that a drift favours none."""
    for number in range(rounds):
        yield from reversed(items) if number % 2 else items


def cpu_by_role(stand: Stand, clients: list[Clients]) -> dict[str, float]:
    """Under "other" is the rest of the machine: the kernel's threads, and any other program."""
    processes = stand.processes() | {"clients": [each.process.pid for each in clients]}
    spent = {role: cpu_seconds(pids) for role, pids in processes.items()}
    return spent | {"other": machine_cpu_seconds() - sum(spent.values())}


def take_turn(front: Front, workload: Workload, pace: Pace) -> Turn:
    stand = front.stand
    stand.configure(front.settings)
    reads_before = stand.reads()
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(running(stand.url, workload, front.options))]
        if workload.beside:
            options = front.options if front.options_beside is None else front.options_beside
            clients.append(stack.enter_context(running(stand.url, workload.beside, options)))
        clients[0].wait_until_working()
        time.sleep(pace.warm_up_seconds)
        before, start = cpu_by_role(stand, clients), time.time()
        time.sleep(pace.seconds)
        after, end = cpu_by_role(stand, clients), time.time()
        for each in clients:
            each.stop()
        logs = [each.transactions() for each in clients]
    stand.settle()
    latencies, *beside = ([done.latency_ms for done in log if start <= done.ended < end]
                          for log in logs)
    assert latencies, f"{front.name} finished no transaction of {workload.name} in its turn"
    return Turn(
        tps=len(latencies) / (end - start), median_ms=percentile(latencies, 50),
        p99_ms=percentile(latencies, 99),
        cpu_us={role: max(0, after[role] - before[role]) * 1e6 / len(latencies) for role in after},
        beside_per_second=len(beside[0]) / (end - start) if beside else None,
        script_runs=dict(Counter(done.script for done in logs[0])),
        reads=dict(stand.reads() - reads_before))


def compare(fronts: Sequence[Front], workload: Workload, pace: Pace) -> Comparison:
    return compare_each(workload.name, [(front, workload) for front in fronts], pace)


def compare_each(name: str, cases: Sequence[tuple[Front, Workload]], pace: Pace) -> Comparison:
    """For fronts that differ in their workloads too."""
    os.sync()  # What was copied for the stands must not be written out in somebody's turn.
    comparison, total = Comparison(name), len(cases) * pace.rounds
    for number, (front, workload) in enumerate(in_turns(cases, pace.rounds), 1):
        progress(f"  {name} {number:2}/{total}  {front.name:32}", end="")
        turn = take_turn(front, workload, pace)
        comparison.turns.setdefault(front.name, []).append(turn)
        progress(f"{turn.tps:9,.0f} a second")
    return comparison
