"""A study is a scenario that makes its own stands, and gives tables, charts and targets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch

from figures import Spread
from measuring import step
from pgbench import Dataset, Workload
from rig import Rig
from stands import Builder, Library, Stand
from turns import Comparison, Front, Pace, compare


@dataclass(frozen=True)
class Plan:
    pace: Pace
    scale: float  # Multiplies every size, and the length of what is not taken in turns.
    workloads: Sequence[str]  # Patterns, for studies that have a choice.

    def choose(self, workloads: Iterable[Workload]) -> list[Workload]:
        return [workload for workload in workloads
                if any(fnmatch(workload.name, pattern) for pattern in self.workloads)]


FULL = Plan(Pace(rounds=3, seconds=3, warm_up_seconds=0.5), scale=1, workloads=["*"])
QUICK = Plan(Pace(rounds=2, seconds=0.8, warm_up_seconds=0.2), scale=0.1,
             workloads=["read", "95-5", "tpcc-write-heavy", "ycsb-b", "tpcc-analytics"])


@dataclass(frozen=True)
class Target:
    """A figure whose median should be within the bounds that are given."""

    name: str
    values: list[float]
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def bound(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most}
        return ", ".join(f"{words} {value:g}{self.unit}" for words, value in bounds.items()
                         if value is not None)

    @property
    def is_met(self) -> bool:
        median = Spread.of(self.values).median
        return ((self.at_least is None or median >= self.at_least)
                and (self.at_most is None or median <= self.at_most))


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    x_label: str
    y_label: str
    lines: dict[str, list[tuple[float, float]]]
    events: dict[str, float] = field(default_factory=dict)  # Named places on the x axis.
    is_logarithmic: bool = False


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    tables: dict[str, list[list[str]]] = field(default_factory=dict)  # Each with its heading row.
    charts: list[Chart] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    seconds: float = 0

    def misses(self) -> list[str]:
        return self.faults + [
            f"{target.name}: {Spread.of(target.values).median:.2f}{target.unit}, not {target.bound}"
            for target in self.targets if not target.is_met]


@dataclass
class Lab:
    """What one study works with."""

    plan: Plan
    rig: Rig
    library: Library
    findings: Findings = field(default_factory=Findings)

    def builder(self, dataset: Dataset, **server_settings: object) -> Builder:
        self.findings.notes.append(f"Data: {dataset.name}.")
        return Builder(self.rig, self.library.template(dataset), **server_settings)

    def compare(self, fronts: Sequence[Front], workload: Workload) -> Comparison:
        comparison = compare(fronts, workload, self.plan.pace)
        self.findings.comparisons.append(comparison)
        return comparison

    def target(self, name: str, values: list[float], unit: str = "×", **bounds: float) -> None:
        self.findings.targets.append(Target(name, values, unit, **bounds))

    def check(self, dataset: Dataset, fronts: Iterable[Front]) -> None:
        """Every database must be sound, and every replica exact without having been repaired."""
        stands: dict[str, tuple[str, Stand]] = {}
        for front in fronts:
            stands.setdefault(front.stand.url, (front.name, front.stand))
        with step("check every database"):
            for name, stand in stands.values():
                stand.settle()
                faults = stand.faults() + [f"{database}: {fault}"
                                           for database, server in stand.databases.items()
                                           for fault in dataset.faults(server.url)]
                self.findings.faults += [f"behind {name}, {fault}" for fault in faults]


@dataclass(frozen=True)
class Study:
    name: str
    summary: str
    measure: Callable[[Lab], None]
