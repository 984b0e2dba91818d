"""Clusters under statement capture, on servers with wal_level = replica."""

import parity
from rig import Cluster, Rig, Server, connect, rows, url, wait_for

CAPTURE = 'capture = "statements"\n'
FIXTURE = parity.FIXTURE + """
CREATE TABLE report (total bigint);
CREATE TABLE probe (id int PRIMARY KEY, n int); INSERT INTO probe VALUES (1, 0);
"""


def new_server(rig: Rig) -> Server:
    return rig.postgres(wal_level="replica", **{"pg_stat_statements.track": "all"})


def new_cluster(rig: Rig, extra: str = "", replicas: int = 1, primary_keys: str = "") -> Cluster:
    return rig.configure(new_server(rig), [new_server(rig) for _ in range(replicas)],
                         primary_keys=CAPTURE + primary_keys, extra=extra).start()


def calls_on(server: Server, start: str) -> int:
    """How often the server has run statements that begin so."""
    with connect(url(server.port, "postgres")) as db:
        return db.execute("SELECT coalesce(sum(calls), 0) FROM pg_stat_statements "
                          "WHERE starts_with(query, %s)", [start]).fetchone()[0]


def replays(cluster: Cluster, start: str) -> int:
    """The same of the first replica, once it has caught up."""
    cluster.settle()
    return calls_on(cluster.replicas[0], start)


def prepare(cluster: Cluster, schema: str = "") -> None:
    rows(cluster.url, FIXTURE + schema)
    await_replays(cluster)


def await_replays(cluster: Cluster) -> None:
    """Just after DDL, all writes travel as rows."""
    cluster.settle()
    cluster.forget_reads()
    wait_for("a replay", lambda: rows(cluster.url, "UPDATE probe SET n = n + 1 WHERE id = 1")
             or replays(cluster, "UPDATE probe"))


def assert_exact(cluster: Cluster) -> None:
    cluster.settle()
    assert cluster.differences() == []
    assert not any(replica.get("last_repair") for replica in cluster.status()["replicas"])
