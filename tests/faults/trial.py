"""Deals faults to a testbed one at a time, and sees it recover from each."""

from __future__ import annotations

import contextlib
import datetime
import random
import time
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import psycopg

import checker
import workload
from kinds import KINDS, Fault
from rig import rows
from testbed import DATABASES, LEASE_SECONDS, Layout, NotYet, Testbed, layout_of, offering

PATIENCE_SECONDS = 60
POLL_SECONDS = 0.1
# Around a lease and a failover's delay, so that a fault's end races with the response to it.
BRIEF_SECONDS = (0.1, 3.5)
Result = TypeVar("Result")


def clock(moment: float) -> str:
    """A monotonic time, as the servers' logs show it."""
    then = datetime.datetime.now() - datetime.timedelta(seconds=time.monotonic() - moment)
    return then.time().isoformat("milliseconds")


def eventually(what: str, attempt: Callable[[], Result]) -> Result:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return attempt()
        except (NotYet, psycopg.OperationalError) as lack:
            assert time.monotonic() < deadline, f"waited {PATIENCE_SECONDS} s for {what}: {lack}"
        time.sleep(POLL_SECONDS)


class Trial:
    """Methods raise AssertionError when the cluster does not recover as it should."""

    def __init__(self, bed: Testbed, seed: int) -> None:
        self.bed = bed
        self.counts: Counter = Counter()
        self.clients = workload.Workload(
            {name: bed.hosts[name].url for name in offering("session")}, seed)
        self._former_primaries: set[str] = set()  # Those that may be seeded again.
        self._probes: dict[str, int] = {}
        self._now: Layout | None = None

    def begin(self) -> None:
        eventually("a whole cluster", self._whole)
        eventually("the schema", lambda: rows(self.bed.hosts["s1"].url, workload.SCHEMA))
        self._catch_up()
        self._fillings = {name: self.bed.filling(name) for name in DATABASES}
        self.clients.start()
        self._now = self._recover()

    def suffer(self, kind: str, is_brief: bool, dice: random.Random) -> str:
        """Return a line on what happened."""
        before, errors_before = self._now, len(self.clients.errors)
        fault = KINDS[kind](self.bed, before, dice)
        self._former_primaries = {before.primary}
        began = time.monotonic()
        with fault.effect:
            self._endure(fault, is_brief, dice)
        healed = time.monotonic()
        if "etcd" in kind:
            # The fault lasts until the leases that it kept from being renewed have lapsed.
            eventually("etcd", self.bed.require_etcd)
            time.sleep(LEASE_SECONDS)
        self._now = self._recover()
        news = self._changes(before, self._now)
        if errors := len(self.clients.errors) - errors_before:
            news.append(f"{errors} client errors")
        self.counts["faults"] += 1
        return (f"{'+'.join(fault.victims)} for {healed - began:.1f} s, whole "
                f"{time.monotonic() - healed:.1f} s later{''.join(f', {n}' for n in news)}")

    def end(self) -> tuple[list[checker.Anomaly], list[str]]:
        """Return the history's anomalies, and the tables that differ on a replica."""
        self.clients.stop(PATIENCE_SECONDS)
        now = eventually("a whole cluster", self._whole)
        self._catch_up()
        entries = workload.entries(self.bed.hosts[now.primary].url)
        return (checker.check(self.clients.writes, self.clients.reads, entries),
                self.bed.differences(now))

    def _endure(self, fault: Fault, is_brief: bool, dice: random.Random) -> None:
        if is_brief or not fault.is_survivable:
            time.sleep(dice.uniform(*BRIEF_SECONDS))
            return
        self._await_progress("service during the fault", but=fault.victims)
        time.sleep(dice.uniform(0.3, 1))  # For the clients on the wrong side to do their worst.

    def _await_progress(self, what: str, but: tuple[str, ...] = ()) -> None:
        since = time.monotonic()

        def progress() -> None:
            if stalled := self.clients.stalled(since, but):
                raise NotYet(", ".join(stalled))

        eventually(what, progress)

    def _recover(self) -> Layout:
        """Return once every client and every replica has served since the cluster was whole."""
        while True:
            now = eventually("a whole cluster", self._whole)
            self._await_progress("every client")
            with contextlib.suppress(NotYet):
                if self._await_replica_reads(now) and layout_of(self.bed.status("s2")) == now:
                    return now

    def _whole(self) -> Layout:
        """Also does what an operator would, which is to rebuild a former primary."""
        assert not (ended := self.bed.ended()), ", ".join(ended)
        status = self.bed.status("s1")
        for replica in status["replicas"]:
            if replica["state"] == "failed" and replica["name"] in self._former_primaries:
                self.bed.cli("replica", "rebuild", replica["name"])
        self._former_primaries.add(status["primary"]["name"])
        return layout_of(status)

    def _await_replica_reads(self, now: Layout) -> bool:
        """False if the layout changes first, as after a failover that was still being decided."""
        start = {name: self.bed.probes(name) for name in now.replicas}

        def all_read() -> bool:
            counted = {name: self.bed.probes(name) for name in now.replicas}
            if idle := [name for name in counted if counted[name] == start[name]]:
                if self._whole() != now:
                    return False
                raise NotYet(f"none on {', '.join(idle)}")
            # A server's count is of use only between two times when it was a replica.
            self.counts["replica reads"] += sum(
                max(0, count - self._probes.get(name, start[name]))
                for name, count in counted.items())
            self._probes = counted
            return True

        time.sleep(POLL_SECONDS)
        return eventually("reads on every replica", all_read)

    def _changes(self, before: Layout, after: Layout) -> list[str]:
        news = []
        for office in ("tm", "controller", "primary"):
            if getattr(before, office) != getattr(after, office):
                self.counts[office] += 1
                news.append(f"{office} {getattr(after, office)}")
        for name in DATABASES:
            if (filling := self.bed.filling(name)) != self._fillings[name]:
                assert name in self._former_primaries, f"{name} was seeded again"
                self._fillings[name] = filling
                news.append(f"{name} rebuilt")
        return news

    def _catch_up(self) -> None:
        done = self.bed.cli("wait", "--timeout", PATIENCE_SECONDS)
        assert done.returncode == 0, f"wait: {done.stdout}{done.stderr}"
