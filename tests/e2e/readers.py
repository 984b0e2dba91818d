"""Clients that read their own writes, and that no change of the replicas may disturb."""

from __future__ import annotations

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from rig import Cluster, connect, rows, wait_for

CLIENTS = 3


def replicas_of(cluster: Cluster) -> dict[str, dict]:
    return {replica["name"]: replica for replica in cluster.status()["replicas"]}


def wait_until_read(cluster: Cluster, name: str) -> None:
    before = replicas_of(cluster)[name]["reads"]
    wait_for(f"a read on {name}", lambda: replicas_of(cluster)[name]["reads"] > before)


class Readers:
    """Reads, and now and then writes, for as long as the `with` block lasts. Any error or stale
    answer fails the block."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.busy = threading.Event()  # While it is clear, they only stay connected.
        self.busy.set()
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(CLIENTS)

    def __enter__(self) -> Readers:
        rows(self.target, "CREATE TABLE IF NOT EXISTS mark (id int PRIMARY KEY, n int)")
        self._clients = [self._pool.submit(self._run, client) for client in range(CLIENTS)]
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self.busy.set()
        for client in self._clients:
            client.result()

    def _run(self, client: int) -> None:
        with connect(self.target) as db:
            for n in itertools.count():
                db.execute(f"INSERT INTO mark VALUES ({client}, {n}) "
                           f"ON CONFLICT (id) DO UPDATE SET n = {n}")
                for _ in range(30):
                    self.busy.wait()
                    assert db.execute(f"SELECT n FROM mark WHERE id = {client}").fetchone() == (n,)
                    if self._done.wait(0.005):
                        return
