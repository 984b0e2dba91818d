"""The benchmark's results, as Markdown tables and as JSON."""

from __future__ import annotations

import dataclasses
import datetime
import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cpu import CORES
from figures import Spread
from measuring import Run, Scenario
from recovery import Recovery
from rig import pg_tool, run_hihooi
from study import Findings, Plan, Target
from turns import Comparison

# Linear work gives 10. The rest allows for indexes, caches and noise.
RATIO_BOUND = 15


@dataclass
class Result:
    scenario: Scenario
    tenth: Run
    full: Run

    @property
    def ratio(self) -> float | None:
        if self.full.seconds and self.tenth.seconds:
            return self.full.seconds / self.tenth.seconds
        return None

    def misses(self) -> list[str]:
        found, bound_mb = [], self.scenario.memory_bound_mb
        for run in (self.tenth, self.full):
            found += [f"{run.size}: {miss}" for miss in run.misses]
            if bound_mb and run.hihooi_mb and run.hihooi_mb >= bound_mb:
                found.append(f"{run.size}: hihooi took {run.hihooi_mb:.0f} MB of {bound_mb}")
        if self.ratio and self.ratio > RATIO_BOUND:
            found.append(f"ten times the size took {self.ratio:.1f} times as long")
        return found


@dataclass
class RecoveryResult:
    scenario: Recovery
    turns: list[float] = field(default_factory=list)
    error: str = ""

    @property
    def figure(self) -> float | None:
        return self.scenario.combine(self.turns) if self.turns else None

    def misses(self) -> list[str]:
        if self.error:
            return [self.error]
        bound, unit = self.scenario.bound, self.scenario.unit
        return [f"{self.figure:.2f} {unit}, not under {bound}"] if self.figure >= bound else []


def machine() -> dict[str, object]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {"processor": model[1] if model else os.uname().machine,
            "cores": CORES,
            "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9),
            "hihooi": run_hihooi("--version").stdout.strip(),
            "postgresql": pg_tool("postgres", "--version").strip()}


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 or isinstance(value, int) else f"{value:.1f}"


def size_table(results: list[Result]) -> str:
    lines = [["Scenario", "Size", "Seconds", "Ratio", "hihooi MB", "Bound MB", "memcached MB",
              "Other figures"]]
    for result in results:
        for run, ratio in ((result.tenth, None), (result.full, result.ratio)):
            numbers = (run.seconds, ratio, run.hihooi_mb, result.scenario.memory_bound_mb,
                       run.memcached_mb)
            figures = ", ".join(f"{name} {number(value)}" for name, value in run.figures.items())
            lines.append([result.scenario.name, run.size, *map(number, numbers), figures])
    return markdown(lines)


def recovery_table(results: list[RecoveryResult]) -> str:
    lines = [["Scenario", "Figure", "Bound", "Turns"]]
    for result in results:
        each = result.scenario
        figure = "" if result.figure is None else f"{result.figure:.2f} {each.unit}"
        lines.append([each.name, figure, f"{each.bound} {each.unit}",
                      ", ".join(f"{turn:.2f}" for turn in result.turns)])
    return markdown(lines)


def with_spread(spread: Spread | None, show: Callable[[float], str] = number) -> str:
    if spread is None:
        return ""
    ends = f" ({show(spread.least)}–{show(spread.most)})" if spread.least < spread.most else ""
    return show(spread.median) + ends


def precise(value: float) -> str:
    return number(value) if value >= 10 else f"{value:.2f}"


def comparison_table(comparison: Comparison) -> str:
    """Without the columns that no front has."""
    lines = []
    for front in comparison.turns:
        p99, share = (comparison.spread(front, name) for name in ("p99_ms", "replica_percent"))
        lines.append({
            comparison.workload: front,
            "A second": with_spread(comparison.spread(front, "tps")),
            "Beside them": with_spread(comparison.spread(front, "beside_per_second")),
            "p99 ms": precise(p99.median),
            "On replicas": f"{share.median:.1f}%" if share else "",
        } | {f"{role} µs": number(cost) if cost else ""
             for role, cost in comparison.cpu_us(front).items()})
    headings = [heading for heading in max(lines, key=len)
                if any(line.get(heading) for line in lines)]
    return markdown([headings, *([line.get(each, "") for each in headings] for line in lines)])


def target_table(targets: list[Target]) -> str:
    return markdown([["Figure", "Median (least–most)", "Bound", ""], *(
        [target.name, with_spread(Spread.of(target.values), precise) + target.unit, target.bound,
         "" if not target.bound else "met" if target.is_met else "MISSED"] for target in targets)])


def study_text(name: str, findings: Findings) -> str:
    parts = [f"## {name}", " ".join(dict.fromkeys(findings.notes)),
             *map(comparison_table, findings.comparisons),
             *(f"{title}\n\n{markdown(list(table))}" for title, table in findings.tables.items()),
             target_table(findings.targets) if findings.targets else ""]
    return "\n\n".join(filter(None, parts))


def study_json(findings: Findings) -> dict[str, object]:
    def front_json(comparison: Comparison, front: str) -> dict[str, object]:
        spreads = {name: comparison.spread(front, name) for name in (
            "tps", "median_ms", "p99_ms", "beside_per_second", "replica_percent")}
        return {name: spread and dataclasses.asdict(spread) for name, spread in spreads.items()} | {
            "cpu_us": comparison.cpu_us(front),
            "turns": list(map(dataclasses.asdict, comparison.turns[front]))}

    return {"seconds": findings.seconds,
            "notes": list(dict.fromkeys(findings.notes)),
            "workloads": {each.workload: {front: front_json(each, front) for front in each.turns}
                          for each in findings.comparisons},
            "tables": findings.tables,
            "charts": {chart.name: {"lines": chart.lines, "events": chart.events}
                       for chart in findings.charts},
            "targets": [dataclasses.asdict(target) | {"met": target.is_met}
                        for target in findings.targets],
            "misses": findings.misses()}


def markdown(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def write_json(path: Path, results: list[Result], recoveries: list[RecoveryResult],
               studies: dict[str, Findings], plan: Plan) -> None:
    document = {
        "format": 1,
        "time": datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds"),
        "machine": machine(),
        "scale": plan.scale,
        "pace": dataclasses.asdict(plan.pace),
        "studies": {name: study_json(findings) for name, findings in studies.items()},
        "scenarios": {result.scenario.name: {
            "tenth": dataclasses.asdict(result.tenth),
            "full": dataclasses.asdict(result.full),
            "ratio": result.ratio,
            "memory_bound_mb": result.scenario.memory_bound_mb,
            "misses": result.misses()} for result in results},
        "recovery": {result.scenario.name: {
            "figure": result.figure,
            "bound": result.scenario.bound,
            "unit": result.scenario.unit,
            "turns": result.turns,
            "misses": result.misses()} for result in recoveries}}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, indent=2) + "\n")
