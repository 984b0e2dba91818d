"""Short questions to a cluster or a connection, on any engine."""

import psycopg
import pytest

from rig import Cluster, connect


def run(cluster: Cluster, *statements: str) -> None:
    with connect(cluster.url) as db:
        for statement in statements:
            db.execute(statement)
    cluster.settle()


def last_route(db: psycopg.Connection) -> str:
    return db.execute("SHOW hihooi.last_route").fetchone()[0]


def place_of(db: psycopg.Connection) -> str:
    """Where the last statement ran: "primary", or a replica's name."""
    return last_route(db).partition(":")[0]


def read(db: psycopg.Connection, statement: str, *parameters: object) -> tuple[object, str]:
    """The first value, and where it came from."""
    value = db.execute(statement, parameters or None).fetchone()[0]
    return value, place_of(db)


def failure(db: psycopg.Connection, statement: str) -> psycopg.Error:
    with pytest.raises(psycopg.Error) as caught:
        db.execute(statement)
    return caught.value


def sqlstate(db: psycopg.Connection, statement: str) -> str:
    return failure(db, statement).sqlstate


def replica(cluster: Cluster, name: str = "r1") -> dict:
    return next(each for each in cluster.status()["replicas"] if each["name"] == name)


def seedings(cluster: Cluster) -> int:
    return cluster.front.log().count("is seeded at TSID")


def assert_verified(cluster: Cluster) -> None:
    cluster.settle()
    verdicts = cluster.json("verify", check=False)["replicas"]
    assert [each["result"] for each in verdicts] == ["matches"] * len(verdicts), verdicts
