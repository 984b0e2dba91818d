"""Finds what a history of clients' operations shows that hihooi promises never to show.

Each key has one writer, which numbers its writes from 1. A write adds an entry with the next value
of a sequence, and raises two copies of the key's register to its number, all in one transaction.
"""

from __future__ import annotations

import bisect
import enum
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass


class Outcome(enum.Enum):
    ACKNOWLEDGED = enum.auto()
    ROLLED_BACK = enum.auto()
    UNKNOWN = enum.auto()


@dataclass(frozen=True, slots=True)
class Write:
    key: int
    number: int
    began: float
    ended: float
    outcome: Outcome
    serial: int | None = None  # The sequence's value, if the client got it.
    through: str = ""


@dataclass(frozen=True, slots=True)
class Read:
    key: int
    numbers: tuple[int, ...]  # One copy of the register, or both as of one snapshot.
    began: float
    ended: float
    through: str = ""


@dataclass(frozen=True, slots=True)
class Entry:
    """A row that the primary holds at the end."""

    key: int
    number: int
    serial: int


@dataclass(frozen=True)
class Anomaly:
    kind: str
    operation: Write | Read | Entry
    evidence: str


KINDS = ("lost", "undead", "doubled", "stale", "backward", "torn", "repeated")


class Floors:
    """For each key, the highest number that was known before a given time."""

    def __init__(self, known: Iterable[tuple[int, float, int]]) -> None:
        self._times, numbers = defaultdict(list), defaultdict(list)
        for key, time, number in sorted(known):
            self._times[key].append(time)
            numbers[key].append(number)
        self._highest = {key: list(itertools.accumulate(each, max))
                         for key, each in numbers.items()}

    def before(self, key: int, time: float) -> int:
        count = bisect.bisect_left(self._times[key], time)
        return self._highest[key][count - 1] if count else 0


def acknowledged_of(writes: list[Write]) -> list[Write]:
    return [write for write in writes if write.outcome is Outcome.ACKNOWLEDGED]


def check_writes(writes: list[Write], entries: list[Entry]) -> Iterator[Anomaly]:
    copies = Counter((entry.key, entry.number) for entry in entries)
    for write in writes:
        found = copies[write.key, write.number]
        if found == 0 and write.outcome is Outcome.ACKNOWLEDGED:
            yield Anomaly("lost", write, "the primary lacks it")
        if found > 0 and write.outcome is Outcome.ROLLED_BACK:
            yield Anomaly("undead", write, "the primary has it")
        if found > 1:
            yield Anomaly("doubled", write, f"the primary has it {found} times")


def check_reads(acknowledged: list[Write], reads: list[Read]) -> Iterator[Anomaly]:
    """A commit that was never acknowledged may be seen, and then lost in a failover."""
    promised = {(write.key, write.number) for write in acknowledged}
    written = Floors((write.key, write.ended, write.number) for write in acknowledged)
    seen = Floors((read.key, read.ended, number) for read in reads for number in read.numbers
                  if (read.key, number) in promised)
    for read in reads:
        least = min(read.numbers)
        if least < (floor := written.before(read.key, read.began)):
            yield Anomaly("stale", read, f"{floor} had been acknowledged")
        if least < (floor := seen.before(read.key, read.began)):
            yield Anomaly("backward", read, f"{floor} had been read")
        if least != max(read.numbers):
            yield Anomaly("torn", read, "its copies differ")


def check_serials(acknowledged: list[Write], entries: list[Entry]) -> Iterator[Anomaly]:
    owners: dict[int, tuple[int, int]] = {}
    told = [Entry(write.key, write.number, write.serial) for write in acknowledged]
    for each in dict.fromkeys(told + entries):
        key, number = owners.setdefault(each.serial, (each.key, each.number))
        if (key, number) != (each.key, each.number):
            yield Anomaly("repeated", each, f"write {number} of key {key} has that value too")


def check(writes: list[Write], reads: list[Read], entries: list[Entry]) -> list[Anomaly]:
    acknowledged = acknowledged_of(writes)
    return [*check_writes(writes, entries), *check_reads(acknowledged, reads),
            *check_serials(acknowledged, entries)]
