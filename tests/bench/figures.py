"""The statistics that the benchmark reports."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Spread:
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Spread:
        ordered = sorted(values)
        return cls(statistics.median(ordered), ordered[0], ordered[-1])


def percentile(values: Iterable[float], percent: float) -> float:
    """The least value that this share of the values do not exceed."""
    ordered = sorted(values)
    return ordered[max(1, math.ceil(len(ordered) * percent / 100)) - 1]


def paired_ratios(ours: Iterable[float], theirs: Iterable[float]) -> list[float]:
    """Round by round, so that what slows a whole round cancels."""
    return [one / other for one, other in zip(ours, theirs, strict=True)]


def rates(times: Iterable[float], seconds: float, buckets: int) -> list[float]:
    """Events a second in each equal part of the time from 0 to `seconds`."""
    counts, width = [0] * buckets, seconds / buckets
    for time in times:
        if 0 <= time < seconds:
            counts[min(int(time / width), buckets - 1)] += 1
    return [count / width for count in counts]


def growth(samples: Sequence[float]) -> float:
    """The last quarter's peak over the second's. Caches fill in the first, and peaks are compared
    so that the phase of a sawtooth does not count."""
    quarter = len(samples) // 4
    return max(samples[-quarter:]) / max(samples[quarter:2 * quarter])
