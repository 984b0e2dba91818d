"""TPC-C's terminals, a process each, which make the same choices before every front."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.synchronize import Barrier
from typing import NamedTuple, TypeVar

from pgbench import PATIENCE_SECONDS
from script_player import Player, Session
from workloads.tpcc import MIXES
from workloads.tpcc_data import Size
from workloads.tpcc_transactions import delivery, new_order, order_status, payment, stock_level

FORKS = multiprocessing.get_context("fork")
MIX = MIXES["standard"]
# The means of the DivRep paper, which are about a twelfth of the specification's.
THINK_SECONDS = {new_order: 1, payment: 1, delivery: 0.8, order_status: 0.3, stock_level: 0.3}
Result = TypeVar("Result")


@dataclass(frozen=True)
class Load:
    size: Size
    clients: int
    thinks: bool
    seconds: float


class Done(NamedTuple):
    ended: float  # In seconds since the turn began.
    latency_ms: float  # With its retries, and without the thinking.
    conflicts: int


@contextlib.contextmanager
def forked(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start it in a process of its own, and give a function that waits for its result."""
    ours, theirs = FORKS.Pipe(duplex=False)
    process = FORKS.Process(target=lambda: theirs.send(work()))
    process.start()
    theirs.close()

    def result() -> Result:
        assert ours.poll(PATIENCE_SECONDS), "a client hangs"
        try:
            return ours.recv()
        except EOFError:
            raise AssertionError("a client has failed, with the error above") from None

    try:
        yield result
    finally:
        process.kill()
        process.join()


def terminal(connect: Callable[[], Session], load: Load, seed: int, together: Barrier,
             client: int) -> list[Done]:
    """It warms up with one transaction of each kind."""
    dice, log = random.Random(f"{seed} {client}"), []
    try:
        session = connect()
        players = {script: Player(script(load.size), session, client) for script in MIX}
        for player in players.values():
            player.play(dice.random())
    except BaseException:
        together.abort()
        raise
    together.wait(PATIENCE_SECONDS)
    start = time.monotonic()
    while True:
        [script] = dice.choices(list(MIX), list(MIX.values()))
        thought = dice.expovariate(1 / THINK_SECONDS[script]) if load.thinks else 0
        if time.monotonic() + thought >= start + load.seconds:
            return log
        time.sleep(thought)
        began = time.monotonic()
        conflicts = players[script].play(dice.random())
        now = time.monotonic()
        log.append(Done(now - start, 1000 * (now - began), conflicts))


@contextlib.contextmanager
def working(connect: Callable[[], Session], load: Load, seed: int) -> Iterator[list[list[Done]]]:
    """The block begins with the turn. Its end waits for the turn's, and fills in each one's log."""
    together, logs = FORKS.Barrier(load.clients + 1), []
    work = functools.partial(terminal, connect, load, seed, together)
    with contextlib.ExitStack() as stack:
        results = [stack.enter_context(forked(functools.partial(work, client)))
                   for client in range(load.clients)]
        with contextlib.suppress(threading.BrokenBarrierError):  # The results will tell.
            together.wait(PATIENCE_SECONDS)
        yield logs
        logs += [result() for result in results]


def paired_rates(turns: Sequence[list[list[Done]]]) -> list[float]:
    """Transactions a second in each of the turns that had one seed. Only what a terminal finished
    in all of them counts, so that all had the same transactions and the same times to think."""
    shared = [min(map(len, logs)) for logs in zip(*turns)]
    assert any(shared), "no terminal finished a transaction in every turn"
    return [len(shared) * sum(shared) / sum(log[count - 1].ended
                                            for log, count in zip(logs, shared) if count)
            for logs in turns]
