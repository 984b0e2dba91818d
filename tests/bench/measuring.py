"""What scenarios measure with, and what they give back."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from rig import Cluster

MB = 1_000_000
Sample = TypeVar("Sample")


@dataclass
class Run:
    """One scenario at one size. Each miss is a promise that hihooi did not keep."""

    size: str = ""
    seconds: float | None = None
    hihooi_mb: float | None = None
    memcached_mb: float | None = None
    figures: dict[str, float] = field(default_factory=dict)
    misses: list[str] = field(default_factory=list)

    def expect(self, holds: bool, otherwise: str) -> None:
        if not holds:
            self.misses.append(otherwise)

    def note_memory(self, cluster: Cluster) -> None:
        """The peaks since hihooi started."""
        hihooi, *children = cluster.front.pids()
        self.hihooi_mb = peak_mb(hihooi)
        self.memcached_mb = sum(peak_mb(pid) for pid in children
                                if process_status(pid)["Name"] == "memcached")


@dataclass(frozen=True)
class Scenario:
    name: str
    summary: str
    # Given a new cluster and a share of the full size, fills in the run.
    measure: Callable[[Cluster, float, Run], None]
    memory_bound_mb: int | None = None
    settings: str = ""  # Sections of hihooi.toml.


def scaled(full: int, share: float) -> int:
    return max(1, round(full * share))


def process_status(pid: int) -> dict[str, str]:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}


def resident_mb(pid: int, measure: str = "VmRSS") -> float:
    return int(process_status(pid)[measure].removesuffix("kB")) * 1024 / MB


def peak_mb(pid: int) -> float:
    return resident_mb(pid, "VmHWM")


@contextlib.contextmanager
def sampling(take: Callable[[], Sample], every_seconds: float) -> Iterator[list[Sample]]:
    """Call `take` on another thread throughout the block. Its error is raised at the end."""
    samples: list[Sample] = []
    ended = threading.Event()

    def repeat() -> None:
        samples.append(take())
        while not ended.wait(every_seconds):
            samples.append(take())

    with ThreadPoolExecutor(1) as thread:
        sampler = thread.submit(repeat)
        try:
            yield samples
        finally:
            ended.set()
        sampler.result()


def progress(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)


@dataclass
class Stopwatch:
    seconds: float = 0


@contextlib.contextmanager
def step(what: str) -> Iterator[Stopwatch]:
    """Time the block, and show a dot for every two seconds of it."""
    progress(f"  {what} ", end="")
    watch, start = Stopwatch(), time.monotonic()
    try:
        with sampling(lambda: progress(".", end=""), every_seconds=2):
            yield watch
    finally:
        watch.seconds = time.monotonic() - start
        progress(f" {watch.seconds:.1f} s")
