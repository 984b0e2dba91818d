"""The checker finds each anomaly in a small history, and none in those that are allowed."""

import pytest

from checker import KINDS, Entry, Outcome, Read, Write, check

ACKNOWLEDGED, ROLLED_BACK, UNKNOWN = Outcome


def write(number, began, ended, outcome=ACKNOWLEDGED, key=0, serial=None):
    return Write(key, number, began, ended, outcome, serial or number)


def read(numbers, began, ended, key=0):
    return Read(key, numbers, began, ended)


ONE, TWO = Entry(0, 1, 1), Entry(0, 2, 2)
FORBIDDEN = [
    ("lost", [write(1, 0, 1), write(2, 2, 3)], [], [TWO]),
    ("undead", [write(1, 0, 1, ROLLED_BACK)], [], [ONE]),
    ("doubled", [write(1, 0, 1, UNKNOWN)], [], [ONE, Entry(0, 1, 2)]),
    ("stale", [write(1, 0, 1)], [read((0,), 2, 3)], [ONE]),
    ("stale", [write(1, 0, 1), write(2, 2, 3, UNKNOWN)], [read((0, 0), 4, 5)], [ONE]),
    ("backward", [write(1, 0, 9)], [read((0,), 3, 4), read((1,), 1, 2)], [ONE]),
    ("torn", [write(1, 0, 9)], [read((0, 1), 1, 2)], [ONE]),
    ("repeated", [write(1, 0, 1), write(2, 2, 3, serial=1)], [], [ONE, Entry(0, 2, 1)]),
    ("repeated", [write(1, 0, 1), write(1, 2, 3, UNKNOWN, key=1)], [], [ONE, Entry(1, 1, 1)]),
]
ALLOWED = {
    "a read during a write sees either": (
        [write(1, 0, 9)], [read((0,), 1, 2), read((1, 1), 3, 4)], [ONE]),
    "reads that overlap are in no order": (
        [write(1, 0, 9)], [read((1,), 1, 3), read((0,), 2, 4)], [ONE]),
    "a slow read began before the answer": ([write(1, 1, 2)], [read((0,), 0, 9)], [ONE]),
    "keys are apart": ([write(1, 0, 1)], [read((1,), 2, 3), read((0,), 4, 5, key=1)], [ONE]),
    "a commit in doubt may stand": ([write(1, 0, 1, UNKNOWN)], [read((0,), 2, 3)], [ONE]),
    "a commit in doubt may be seen and lost": (
        [write(1, 0, 1, UNKNOWN)], [read((1,), 2, 3), read((0,), 4, 5)], []),
    "a lost commit in doubt frees its sequence value": (
        [write(1, 0, 1, UNKNOWN), write(2, 2, 3, serial=1)], [], [Entry(0, 2, 1)]),
    "a rollback leaves nothing": ([write(1, 0, 1, ROLLED_BACK)], [read((0,), 2, 3)], []),
}


@pytest.mark.parametrize("kind, writes, reads, entries", FORBIDDEN)
def test_anomaly_is_found(kind, writes, reads, entries):
    assert [anomaly.kind for anomaly in check(writes, reads, entries)] == [kind]


def test_every_kind_has_a_case():
    assert {case[0] for case in FORBIDDEN} == set(KINDS)


@pytest.mark.parametrize("name", ALLOWED)
def test_allowed_history_passes(name):
    assert check(*ALLOWED[name]) == []
