"""Measures hihooi at size, and its recovery from faults. Exits with 1 if a bound is missed."""

from __future__ import annotations

import argparse
import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psycopg

import recovery
import report
import sizes
from measuring import Run, Scenario, progress, step
from rig import BINARY, ROOT, Rig

GROUPS = {"sizes": sizes.SCENARIOS, "recovery": recovery.SCENARIOS}
SCENARIOS = {scenario.name: scenario for group in GROUPS.values() for scenario in group}
ERRORS = (AssertionError, OSError, psycopg.Error, subprocess.SubprocessError)


def parse_options() -> argparse.Namespace:
    listing = "\n".join(f"{name}:" + "".join(f"\n  {each.name:<13}{each.summary}" for each in group)
                        for name, group in GROUPS.items())
    parser = argparse.ArgumentParser(
        prog="./dev bench", description=__doc__, epilog=listing,
        formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SCENARIO",
                        help="or a group of them; all, if none is named")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
    parser.add_argument("--output", type=Path, default=ROOT / "build/bench.json", metavar="FILE",
                        help="where the JSON goes, instead of build/bench.json")
    options = parser.parse_args()
    for name in options.names:
        if name not in SCENARIOS and name not in GROUPS:
            parser.error(f"there is no scenario {name}; choose from {', '.join(SCENARIOS)}")
    if not 0 < options.scale <= 100:
        parser.error("--scale must be above 0 and at most 100")
    if not BINARY.is_file():
        parser.error(f"{BINARY} does not exist")
    return options


def measure(scenario: Scenario, share: float, template: Path) -> Run:
    """On new servers, so that a peak belongs to this run alone. An error counts as a miss."""
    progress(f"{scenario.name}, at {share:g} of its size")
    run = Run()
    with contextlib.closing(Rig(template)) as rig:
        try:
            with step("start"):
                cluster = rig.cluster(extra=scenario.settings)
            scenario.measure(cluster, share, run)
        except ERRORS as error:
            run.misses.append(f"{type(error).__name__}: {error}")
        if run.misses:
            progress(rig.logs())
    return run


def measure_recovery(scenario: recovery.Recovery, template: Path) -> report.RecoveryResult:
    progress(scenario.name)
    result = report.RecoveryResult(scenario)
    with contextlib.closing(Rig(template)) as rig:
        try:
            result.turns.extend(scenario.measure(rig))
        except ERRORS as error:
            result.error = f"{type(error).__name__}: {error}"
        if result.misses():
            progress(rig.logs())
    return result


def chosen(names: list[str]) -> list[Scenario | recovery.Recovery]:
    groups = (GROUPS.get(name) or [SCENARIOS[name]] for name in names or GROUPS)
    return list(dict.fromkeys(scenario for group in groups for scenario in group))


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    results, recoveries = [], []
    with contextlib.closing(Rig(None)) as rig:
        template = rig.make_template()
        for scenario in chosen(options.names):
            if isinstance(scenario, recovery.Recovery):
                recoveries.append(measure_recovery(scenario, template))
            else:
                tenth, full = (measure(scenario, options.scale * share, template)
                               for share in (0.1, 1))
                results.append(report.Result(scenario, tenth, full))
            report.write_json(options.output, results, recoveries, options.scale)
    print(", ".join(f"{name}: {value}" for name, value in report.machine().items()))
    if results:
        print(f"\n{report.size_table(results)}")
    if recoveries:
        print(f"\n{report.recovery_table(recoveries)}")
    misses = [f"MISSED {each.scenario.name}: {miss}"
              for each in results + recoveries for miss in each.misses()]
    print("", *(misses or ["Every bound holds."]), sep="\n")
    progress(f"Wrote {options.output}")
    return 1 if misses else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
