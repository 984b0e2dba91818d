"""Filling the archive, and waiting for its alarms."""

import os

from rig import Cluster, connect, wait_for

MEGABYTE = 1 << 20


def write_noise(target: str, megabytes: int) -> None:
    """Commits that do not compress, and that leave the database small."""
    with connect(target) as db:
        for _ in range(megabytes):
            db.execute("UPDATE bulk SET noise = %b", [os.urandom(MEGABYTE)])


def alarm(cluster: Cluster) -> str:
    return cluster.status()["archive"]["alarm"] or ""


def wait_for_alarm(cluster: Cluster, words: str) -> None:
    wait_for(f"an alarm with {words!r}", lambda: words in alarm(cluster))
    assert words in cluster.front.log()
