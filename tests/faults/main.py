"""Kills, freezes and partitions a cluster's parts while clients record a history, and checks it.
Exits with 1 on an anomaly, or if the cluster does not recover from a fault."""

from __future__ import annotations

import argparse
import contextlib
import fnmatch
import itertools
import os
import random
import shutil
import signal
import sys
import textwrap
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import psycopg

import checker
from kinds import KINDS, rounds
from rig import BINARY, Rig, clear_libpq_variables
from testbed import Testbed
from trial import Trial, clock

BRIEF_SHARE = 0.3
ANOMALIES_SHOWN = 10


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev faults", description=__doc__,
        epilog=textwrap.fill(f"kinds: {', '.join(KINDS)}", break_on_hyphens=False),
        formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, metavar="N",
                        help="how many; by default one round, which strikes each target once")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--kinds", type=lambda text: text.split(","), default=["*"],
                        metavar="PATTERN,...", help="only these, such as 'kill-*,*-primary'")
    options = parser.parse_args()
    for pattern in options.kinds:
        if not fnmatch.filter(KINDS, pattern):
            parser.error(f"no kind of fault matches {pattern}; --help lists them")
    if options.faults is not None and options.faults < 1:
        parser.error("--faults must be at least 1")
    if not BINARY.is_file():
        parser.error(f"{BINARY} does not exist")
    return options


def schedule(options: argparse.Namespace) -> Iterator[tuple[str, bool]]:
    """Each kind, and whether it ends early. None does in the first round, which thus proves that
    the cluster gets past each."""
    dice = random.Random(options.seed)
    dealt = rounds(options.kinds, dice)
    first = [(kind, False) for kind in next(dealt)]
    later = ((kind, dice.random() < BRIEF_SHARE) for kind in itertools.chain.from_iterable(dealt))
    return itertools.islice(itertools.chain(first, later), options.faults or len(first))


def deal_faults(trial: Trial, options: argparse.Namespace) -> None:
    for number, (kind, is_brief) in enumerate(schedule(options), 1):
        print(f"{clock(time.monotonic())} {number:3} {kind}: ", end="", flush=True)
        try:
            print(trial.suffer(kind, is_brief, random.Random(f"{options.seed} {number}")), end="")
        finally:
            print(flush=True)


def describe(anomaly: checker.Anomaly) -> str:
    began = getattr(anomaly.operation, "began", None)
    when = f" at {clock(began)}" if began else ""
    return f"{anomaly.kind}{when}: {anomaly.operation}, but {anomaly.evidence}"


def summary(trial: Trial, anomalies: list[checker.Anomaly], differences: list[str]) -> str:
    counts, found = trial.counts, Counter(anomaly.kind for anomaly in anomalies)
    outcomes = Counter(write.outcome for write in trial.clients.writes)
    return (f"{counts['faults']} faults, {counts['tm']} TM and {counts['controller']} controller "
            f"takeovers, {counts['primary']} new primaries; "
            + ", ".join(f"{outcomes[each]} {each.name.lower().replace('_', ' ')}"
                        for each in checker.Outcome)
            + f" writes; {len(trial.clients.reads)} reads, {counts['replica reads']} counted by "
            f"replicas; {', '.join(f'{found[kind]} {kind}' for kind in checker.KINDS)}; "
            f"{len(differences)} tables differ")


def run(trial: Trial, options: argparse.Namespace) -> list[str]:
    """Return what is wrong. Without a whole cluster at the end, only reads can be judged."""
    problems, differences = [], []
    try:
        trial.begin()
        deal_faults(trial, options)
        anomalies, differences = trial.end()
    except (AssertionError, psycopg.Error) as error:
        problems.append(str(error))
        trial.clients.stop(patience_seconds=1)
        anomalies = list(checker.check_reads(checker.acknowledged_of(trial.clients.writes),
                                             trial.clients.reads))
    problems += [*map(describe, anomalies[:ANOMALIES_SHOWN]),
                 *(f"{table} differs" for table in differences)]
    for problem in problems:
        print(f"FAILED: {problem}")
    print(f"seed {options.seed}: {summary(trial, anomalies, differences)}")
    return problems


def write_history(trial: Trial, path: Path) -> None:
    clients = trial.clients
    events = [(each.began, each) for each in (*clients.writes, *clients.reads)]
    events += [(each.time, each) for each in clients.errors]
    with path.open("w") as history:
        for moment, event in sorted(events, key=lambda pair: pair[0]):
            print(clock(moment), event, file=history)


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    clear_libpq_variables()
    rig, has_failed = Rig(None), True
    try:
        with contextlib.closing(Testbed(rig.root)) as bed:
            bed.start(rig.make_template())
            trial = Trial(bed, options.seed)
            has_failed = bool(run(trial, options))
            write_history(trial, rig.root / "history")
    finally:
        if has_failed or os.environ.get("RIG_KEEP"):
            print(f"The logs, data and history are in {rig.root}")
        else:
            shutil.rmtree(rig.root)
    return int(has_failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
