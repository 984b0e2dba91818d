"""Measures hihooi's speed, its sizes and its recovery. Exits with 1 if a bound is missed."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import signal
import subprocess
import sys
import time
from pathlib import Path

import psycopg

import comparisons
import diversity
import partial
import plots
import recovery
import report
import scale_out
import sizes
import staleness_bounds
import targets
from measuring import Run, Scenario, progress, step
from rig import BINARY, ROOT, Rig, clear_libpq_variables
from stands import Library
from study import FULL, QUICK, Findings, Lab, Plan, Study

GROUPS = {"speed": comparisons.STUDIES, "replicas": scale_out.STUDIES, "targets": targets.STUDIES,
          "staleness": staleness_bounds.STUDIES, "partial": partial.STUDIES,
          "diversity": diversity.STUDIES, "sizes": sizes.SCENARIOS,
          "recovery": recovery.SCENARIOS}
QUICK_GROUPS = ["speed", "replicas", "targets"]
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
    parser.add_argument("--quick", action="store_true",
                        help="fewer workloads, short turns and a tenth of every size; if no "
                             f"scenario is named, only {', '.join(QUICK_GROUPS)}")
    parser.add_argument("--workloads", type=lambda text: text.split(","), metavar="PATTERN,...",
                        help="such as 'tpcc-read-*,ycsb-a', for the scenarios that have a choice")
    parser.add_argument("--rounds", type=int, help="how many turns each front gets")
    parser.add_argument("--seconds", type=float, help="the length of a turn")
    parser.add_argument("--output", type=Path, default=ROOT / "build/bench.json", metavar="FILE",
                        help="where the JSON goes, instead of build/bench.json; the plots go "
                             "in FILE-plots, without the extension")
    options = parser.parse_args()
    for name in options.names:
        if name not in SCENARIOS and name not in GROUPS:
            parser.error(f"there is no scenario {name}; choose from {', '.join(SCENARIOS)}")
    if not 0 < options.scale <= 100:
        parser.error("--scale must be above 0 and at most 100")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.seconds is not None and not 0 < options.seconds <= 3600:
        parser.error("--seconds must be above 0 and at most 3600")
    if not BINARY.is_file():
        parser.error(f"{BINARY} does not exist")
    return options


def plan_of(options: argparse.Namespace) -> Plan:
    plan = QUICK if options.quick else FULL
    pace = dataclasses.replace(plan.pace, rounds=options.rounds or plan.pace.rounds,
                               seconds=options.seconds or plan.pace.seconds)
    return Plan(pace, plan.scale * options.scale, options.workloads or plan.workloads)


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
    result = report.RecoveryResult(scenario)
    with contextlib.closing(Rig(template)) as rig:
        try:
            result.turns.extend(scenario.measure(rig))
        except ERRORS as error:
            result.error = f"{type(error).__name__}: {error}"
        if result.misses():
            progress(rig.logs())
    return result


def measure_study(study: Study, plan: Plan, library: Library, template: Path) -> Findings:
    """What was found before an error is kept."""
    start = time.monotonic()
    with contextlib.closing(Rig(template)) as rig:
        lab = Lab(plan, rig, library)
        try:
            study.measure(lab)
        except ERRORS as error:
            lab.findings.faults.append(f"{type(error).__name__}: {error}")
        if lab.findings.faults:
            progress("\n".join(["", *lab.findings.faults, rig.logs()]))
    lab.findings.seconds = time.monotonic() - start
    return lab.findings


def chosen(names: list[str]) -> list[Scenario | recovery.Recovery | Study]:
    groups = (GROUPS.get(name) or [SCENARIOS[name]] for name in names or GROUPS)
    return list(dict.fromkeys(scenario for group in groups for scenario in group))


def show(results: list[report.Result], recoveries: list[report.RecoveryResult],
         studies: dict[str, Findings]) -> list[str]:
    """Return the misses."""
    print(", ".join(f"{name}: {value}" for name, value in report.machine().items()))
    for name, findings in studies.items():
        print(f"\n{report.study_text(name, findings)}")
    if results:
        print(f"\n{report.size_table(results)}")
    if recoveries:
        print(f"\n{report.recovery_table(recoveries)}")
    outcomes = studies | {each.scenario.name: each for each in results + recoveries}
    misses = [f"MISSED {name}: {miss}" for name, each in outcomes.items() for miss in each.misses()]
    print("", *(misses or ["Every bound holds."]), sep="\n")
    return misses


def main() -> int:
    options, start = parse_options(), time.monotonic()
    plan, pictures = plan_of(options), options.output.with_name(f"{options.output.stem}-plots")
    scenarios = chosen(options.names or (QUICK_GROUPS if options.quick else []))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped.
    clear_libpq_variables()
    results, recoveries, studies = [], [], {}
    with contextlib.closing(Rig(None)) as rig:
        template = rig.template = rig.make_template()
        library = Library(rig)
        for number, scenario in enumerate(scenarios, 1):
            progress(f"[{number}/{len(scenarios)}, at {time.monotonic() - start:.0f} s] "
                     f"{scenario.name}: {scenario.summary}")
            if isinstance(scenario, Study):
                studies[scenario.name] = measure_study(scenario, plan, library, template)
                plots.draw(scenario.name, studies[scenario.name], pictures)
            elif isinstance(scenario, recovery.Recovery):
                recoveries.append(measure_recovery(scenario, template))
            else:
                tenth, full = (measure(scenario, plan.scale * share, template)
                               for share in (0.1, 1))
                results.append(report.Result(scenario, tenth, full))
            report.write_json(options.output, results, recoveries, studies, plan)
    misses = show(results, recoveries, studies)
    progress(f"Wrote {options.output}{f' and {pictures}' if studies else ''} "
             f"in {time.monotonic() - start:.0f} s")
    return 1 if misses else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
