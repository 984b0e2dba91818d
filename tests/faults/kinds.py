"""The kinds of fault, and the order in which a seed deals them."""

from __future__ import annotations

import contextlib
import fnmatch
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from network import between
from nodes import frozen
from testbed import DATABASES, NODES, Layout, Testbed, offering


@dataclass(frozen=True)
class Fault:
    """It lasts for as long as `effect` is entered."""

    victims: tuple[str, ...]  # Clients of a session among them are not expected to be served.
    effect: contextlib.AbstractContextManager
    is_survivable: bool = True  # Whether the other clients must be served while it lasts.


Maker = Callable[[Testbed, Layout, random.Random], Fault]


def other(role: str, than: str) -> str:
    return next(name for name in offering(role) if name != than)


TARGETS: dict[str, Callable[[Layout], list[str]]] = {
    "session": lambda _: offering("session"),
    "tm": lambda now: [now.tm],
    "controller": lambda now: [now.controller],
    "standby": lambda now: [other("tm", now.tm), other("controller", now.controller)],
    "archiver": lambda _: offering("archiver"),
    "extractor": lambda now: sorted(set(now.extractors.values())),
    "primary": lambda now: [now.primary],
    "replica": lambda now: now.replicas,
    "etcd": lambda _: ["etcd"],
    "memcached": lambda _: ["memcached"],
}
# The testbed has one of each, and commits wait for them.
IRREPLACEABLE = ("archiver", "etcd")


@contextlib.contextmanager
def kill(bed: Testbed, name: str) -> Iterator[None]:
    bed.hosts[name].kill()
    yield
    bed.hosts[name].launch()


def freeze(bed: Testbed, name: str) -> contextlib.AbstractContextManager:
    return frozen(bed.hosts[name])


def cut(bed: Testbed, *side: str) -> contextlib.AbstractContextManager:
    return bed.network.cut(between(side, bed.hosts.keys() - side))


def strike(action: Callable, target: str, bed: Testbed, now: Layout, dice: random.Random) -> Fault:
    victim = dice.choice(TARGETS[target](now))
    return Fault((victim,), action(bed, victim), target not in IRREPLACEABLE)


def deposed_tm(bed: Testbed, now: Layout, dice: random.Random) -> Fault:
    """The TM keeps a session and an extractor, whose replica falls behind the next TM's commits.
    Only the lease keeps it from sending that session's reads there."""
    session, extractor = dice.choice(offering("session")), now.extractors[dice.choice(now.replicas)]
    side = (now.tm, session, extractor)

    @contextlib.contextmanager
    def in_two_steps() -> Iterator[None]:
        with bed.network.cut([(now.tm, "etcd")]):
            time.sleep(1)  # So that it is deposed well before it misses the other nodes.
            with bed.network.cut([*between(side, NODES.keys() - side), (now.tm, now.primary)]):
                yield

    return Fault(side, in_two_steps())


def session_with_primary(bed: Testbed, now: Layout, dice: random.Random) -> Fault:
    """Only its lack of a permit keeps the session from using a primary that has a successor."""
    side = (dice.choice(offering("session")), now.primary)
    return Fault(side, cut(bed, *side))


def tm_from_primary(bed: Testbed, now: Layout, _: random.Random) -> Fault:
    """The primary seems dead to the TM alone."""
    return Fault((now.tm,), bed.network.cut(between([now.tm], DATABASES)))


def tm_from_etcd(bed: Testbed, now: Layout, _: random.Random) -> Fault:
    """Every node hears from two TMs."""
    return Fault((now.tm,), bed.network.cut([(now.tm, "etcd")]))


def session_from_tm(bed: Testbed, now: Layout, dice: random.Random) -> Fault:
    """The session still reaches every database."""
    session = dice.choice(offering("session"))
    return Fault((session,), bed.network.cut([(session, now.tm)]))


def switchover(bed: Testbed, now: Layout, dice: random.Random) -> Fault:
    @contextlib.contextmanager
    def promoted(name: str) -> Iterator[None]:
        done = bed.cli("promote", name)
        assert done.returncode == 0, f"promote {name}: {done.stderr}"
        yield

    return Fault((now.primary,), promoted(dice.choice(now.replicas)))


# A round takes one kind from each group.
GROUPS: list[dict[str, Maker]] = [
    *({f"{action.__name__}-{target}": partial(strike, action, target)
       for action in (kill, freeze, cut)} for target in TARGETS),
    {"split-deposed-tm": deposed_tm},
    {"split-session-with-primary": session_with_primary},
    {"split-tm-from-primary": tm_from_primary, "split-tm-from-etcd": tm_from_etcd,
     "split-session-from-tm": session_from_tm},
    {"switchover": switchover},
]
KINDS = {name: make for group in GROUPS for name, make in group.items()}


def rounds(patterns: list[str], dice: random.Random) -> Iterator[list[str]]:
    """Endless. A group repeats no kind until it has dealt all of those that match a pattern."""
    def dealt(names: list[str]) -> Iterator[str]:
        while True:
            yield from dice.sample(names, len(names))

    chosen = ([name for name in group if any(fnmatch.fnmatch(name, each) for each in patterns)]
              for group in GROUPS)
    decks = [dealt(names) for names in chosen if names]
    while True:
        yield [next(deck) for deck in dice.sample(decks, len(decks))]
