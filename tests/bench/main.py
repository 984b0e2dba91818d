"""Runs each scenario at a tenth of its size and in full. Exits with 1 if a bound is missed."""

from __future__ import annotations

import argparse
import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psycopg

import report
import sizes
from measuring import Run, Scenario, progress, step
from rig import BINARY, ROOT, Rig

SCENARIOS = {scenario.name: scenario for scenario in sizes.SCENARIOS}


def parse_options() -> argparse.Namespace:
    listing = "".join(f"\n  {name:<13}{each.summary}" for name, each in SCENARIOS.items())
    parser = argparse.ArgumentParser(
        prog="./dev bench", description=__doc__, epilog=f"scenarios:{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help="all, if none is named")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
    parser.add_argument("--output", type=Path, default=ROOT / "build/bench.json", metavar="FILE",
                        help="where the JSON goes, instead of build/bench.json")
    options = parser.parse_args()
    for name in options.names:
        if name not in SCENARIOS:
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
        except (AssertionError, OSError, psycopg.Error, subprocess.SubprocessError) as error:
            run.misses.append(f"{type(error).__name__}: {error}")
        if run.misses:
            progress(rig.logs())
    return run


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    results = []
    with contextlib.closing(Rig(None)) as rig:
        template = rig.make_template()
        for name in dict.fromkeys(options.names or SCENARIOS):
            tenth, full = (measure(SCENARIOS[name], options.scale * share, template)
                           for share in (0.1, 1))
            results.append(report.Result(SCENARIOS[name], tenth, full))
            report.write_json(options.output, results, options.scale)
    print(", ".join(f"{name}: {value}" for name, value in report.machine().items()))
    print(f"\n{report.table(results)}\n")
    misses = [f"MISSED {each.scenario.name}: {miss}" for each in results for miss in each.misses()]
    print("\n".join(misses) or "Every bound holds.")
    progress(f"Wrote {options.output}")
    return 1 if misses else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
