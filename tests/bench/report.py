"""The benchmark's results, as a Markdown table and as JSON."""

from __future__ import annotations

import dataclasses
import datetime
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from measuring import Run, Scenario
from rig import pg_tool, run_hihooi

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


def machine() -> dict[str, object]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {"processor": model[1] if model else os.uname().machine,
            "cores": len(os.sched_getaffinity(0)),
            "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9),
            "hihooi": run_hihooi("--version").stdout.strip(),
            "postgresql": pg_tool("postgres", "--version").strip()}


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 or isinstance(value, int) else f"{value:.1f}"


def table(results: list[Result]) -> str:
    lines = [["Scenario", "Size", "Seconds", "Ratio", "hihooi MB", "Bound MB", "memcached MB",
              "Other figures"]]
    for result in results:
        for run, ratio in ((result.tenth, None), (result.full, result.ratio)):
            numbers = (run.seconds, ratio, run.hihooi_mb, result.scenario.memory_bound_mb,
                       run.memcached_mb)
            figures = ", ".join(f"{name} {number(value)}" for name, value in run.figures.items())
            lines.append([result.scenario.name, run.size, *map(number, numbers), figures])
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def write_json(path: Path, results: list[Result], scale: float) -> None:
    document = {
        "format": 1,
        "time": datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds"),
        "machine": machine(),
        "scale": scale,
        "scenarios": {result.scenario.name: {
            "tenth": dataclasses.asdict(result.tenth),
            "full": dataclasses.asdict(result.full),
            "ratio": result.ratio,
            "memory_bound_mb": result.scenario.memory_bound_mb,
            "misses": result.misses()} for result in results}}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, indent=2) + "\n")
