"""Scenarios that measure what clients notice when a part of the cluster is lost."""

from __future__ import annotations

import contextlib
import itertools
import random
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import psycopg

import nodes
from load import SCHEMA, WRITE
from measuring import Run, sampling, step
from rig import Cluster, Rig, Server, connect, pg_tool, rows, wait_for
from sizes import run_pgbench

ROLES = {"front": "session", "t1": "tm", "t2": "tm", "back": "controller,archiver,extractor"}
MEMCACHED_PAIRS = 10
MEMCACHED_TURN_SECONDS = 2


@dataclass(frozen=True)
class Recovery:
    name: str
    summary: str
    measure: Callable[[Rig], Iterator[float]]  # Gives a figure for each turn.
    combine: Callable[[list[float]], float]
    bound: float
    unit: str


class Writer:
    """One client that writes every 5 ms, and connects again when it must."""

    def __init__(self, target: str) -> None:
        self._target, self._db = target, None
        self._numbers = itertools.count()
        self._answered: dict[int, float] = {}

    @contextlib.contextmanager
    def writing(self) -> Iterator[Writer]:
        rows(self._target, SCHEMA)
        with sampling(self._write, 0.005):
            yield self
        found = {number for number, in rows(self._target, "SELECT n FROM entry")}
        assert self._answered.keys() <= found, "an acknowledged commit was lost"

    def longest_pause(self, disturbance: contextlib.AbstractContextManager) -> float:
        """Between two acknowledgements, until writes flow again in spite of the disturbance."""
        self.go_on()
        first = len(self._answered) - 1
        with disturbance:
            self.go_on()
            times = list(self._answered.values())[first:]
        return max(later - earlier for earlier, later in itertools.pairwise(times))

    def go_on(self, commits: int = 50) -> None:
        goal = len(self._answered) + commits
        wait_for(f"{commits} more commits", lambda: len(self._answered) >= goal)

    def _write(self) -> None:
        with contextlib.suppress(psycopg.Error):
            if self._db is None or self._db.closed:
                self._db = connect(self._target)
            number = next(self._numbers)
            self._db.execute(WRITE, {"n": number})
            self._answered[number] = time.monotonic()


def started_nodes(rig: Rig) -> nodes.Nodes:
    with step("start"):
        return nodes.configure(rig, ROLES, with_etcd=True,
                               extra="[failover]\nautomatic = true\n").start()


def databases(cluster: Cluster) -> dict[str, Server]:
    return dict(zip(("original", "r1", "r2"), (cluster.primary, *cluster.replicas)))


def lose_tm(rig: Rig) -> Iterator[float]:
    cluster = started_nodes(rig)
    with Writer(cluster["front"].url).writing() as writer:
        for lose in (nodes.killed, nodes.frozen) * 2:
            with step(f"the TM is {lose.__name__}"):
                leader = cluster[cluster["front"].wait_for_runner("tm")]
                yield writer.longest_pause(lose(leader.front))
                cluster.start()


def lose_primary(rig: Rig) -> Iterator[float]:
    cluster = started_nodes(rig)
    front = cluster["front"]
    with Writer(front.url).writing() as writer:
        for lose in (nodes.killed, nodes.frozen) * 2:
            with step(f"the primary is {lose.__name__}"):
                name = front.status()["primary"]["name"]
                server = databases(front)[name]
                yield writer.longest_pause(lose(server))
                if server.process.poll() is not None:
                    server.start()
                wait_for(f"{name} to be fenced", lambda: "failed" in front.states())
                front.cli("replica", "rebuild", name)
                cluster.wait_until_whole()


def switch_over(rig: Rig) -> Iterator[float]:
    cluster = started_nodes(rig)
    front = cluster["front"]

    @contextlib.contextmanager
    def promotion(name: str) -> Iterator[None]:
        front.cli("promote", name)
        yield

    with Writer(front.url).writing() as writer:
        for name in ("r1", "r2", "original", "r1"):
            with step(f"promote {name}"):
                yield writer.longest_pause(promotion(name))
                cluster.wait_until_whole()


def return_replica(rig: Rig) -> Iterator[float]:
    """Every row that is read has changed meanwhile, so the replica must catch up first."""
    front = started_nodes(rig)["front"]
    dice = random.Random(1)

    def is_read_from_r1() -> bool:
        for _ in range(4):
            db.execute("SELECT total FROM counter WHERE id = %s", (dice.randrange(10),))
            if db.execute("SHOW hihooi.last_route").fetchall()[0][0].startswith("r1:"):
                return True
        return False

    with Writer(front.url).writing(), connect(front.url) as db:
        for away_seconds in (1, 3, 10):
            with step(f"a replica is away for {away_seconds} s"):
                wait_for("a read on r1", is_read_from_r1)
                front.replicas[0].kill()
                time.sleep(away_seconds)
                front.replicas[0].start()
                returned = time.monotonic()
                wait_for("a read on r1", is_read_from_r1)
                yield time.monotonic() - returned
    assert not front.status()["replicas"][0]["last_repair"], "the replica was seeded again"


def transactions_a_second(cluster: Cluster, source: str) -> float:
    """While the replicas get their commits from `source`, which is a counter in `status`."""
    def taken() -> int:
        return sum(replica[source] for replica in cluster.status()["replicas"])

    def is_in_use() -> bool:
        before = taken()
        rows(cluster.url, "UPDATE pgbench_branches SET bbalance = bbalance + 1")
        cluster.settle()
        return taken() > before

    wait_for(source, is_in_use)
    run = Run()
    run_pgbench(cluster, run, "--client=8", f"--time={MEMCACHED_TURN_SECONDS}",
                "--protocol=prepared", "--builtin=select-only@4", "--builtin=simple-update@1")
    assert not run.misses, run.misses
    return run.figures["tps"]


def lose_memcached(rig: Rig) -> Iterator[float]:
    with step("start"):
        cache = nodes.memcached(rig)
        cluster = rig.cluster(extra=f'[buffer]\nservers = ["127.0.0.1:{cache.port}"]\n')
        pg_tool("pgbench", "--initialize", "--quiet", cluster.url)

    def without() -> float:
        cache.kill()
        rate = transactions_a_second(cluster, "archive_reads")
        nodes.start_listener(cache)
        return rate

    with step(f"{MEMCACHED_PAIRS} turns each with and without memcached"):
        for pair in range(MEMCACHED_PAIRS):  # Each goes first in turn, so that a drift cancels.
            if pair % 2:
                lost, kept = without(), transactions_a_second(cluster, "buffer_hits")
            else:
                kept, lost = transactions_a_second(cluster, "buffer_hits"), without()
            yield 100 * (1 - lost / kept)


SCENARIOS = [
    Recovery("tm", "the pause in writes when the TM is lost", lose_tm, max, 5, "s"),
    Recovery("primary", "the pause in writes when the primary is lost", lose_primary, max, 5, "s"),
    Recovery("switchover", "the pause in writes during promote", switch_over, max, 1, "s"),
    Recovery("replica", "from a replica's return to its first read", return_replica, max, 2, "s"),
    Recovery("memcached", "the throughput that is lost with memcached", lose_memcached,
             statistics.median, 6.2, "%"),
]
