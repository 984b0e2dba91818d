"""From each role's CPU for a transaction, the throughput of clusters that were never run."""

from __future__ import annotations

from dataclasses import dataclass

DATABASE_CORES = 8
ROLE_CORES = 1


@dataclass(frozen=True)
class Demand:
    """What one machine spends on each of the cluster's transactions, in microseconds."""

    cores: float
    whole_us: float = 0  # However many replicas there are.
    divided_us: float = 0  # Shared among as many such machines as there are replicas.
    for_each_replica_us: float = 0

    def limit(self, replicas: int) -> float:
        """The transactions a second at which it is saturated."""
        cost = self.whole_us + self.divided_us / replicas + self.for_each_replica_us * replicas
        return self.cores * 1e6 / cost if cost else float("inf")


def demands(cpu_us: dict[str, float], applying_us: float, replicas: int) -> dict[str, Demand]:
    """`cpu_us` was measured with this many replicas, and `applying_us` is what they spent together
    while they served no read. Each replica brings an extractor and a session node."""
    return {
        "primary": Demand(DATABASE_CORES, whole_us=cpu_us["primary"]),
        "replicas": Demand(DATABASE_CORES, whole_us=applying_us / replicas,
                           divided_us=max(0, cpu_us["replicas"] - applying_us)),
        "session": Demand(ROLE_CORES, divided_us=cpu_us["session"]),
        "tm": Demand(ROLE_CORES, whole_us=cpu_us["tm"]),
        "archiver": Demand(ROLE_CORES, whole_us=cpu_us["archiver"]),
        "extractor": Demand(ROLE_CORES, whole_us=cpu_us["extractor"] / replicas),
        "memcached": Demand(ROLE_CORES, for_each_replica_us=cpu_us["memcached"] / replicas),
    }


def saturation(roles: dict[str, Demand], replicas: int) -> tuple[float, str]:
    """The most transactions a second, and the role that allows no more."""
    return min((demand.limit(replicas), role) for role, demand in roles.items())
