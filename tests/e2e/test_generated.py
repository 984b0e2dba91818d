"""Generated DDL and DML must give the answers of one plain PostgreSQL, and leave replicas exact.

HIHOOI_GENERATED_SEEDS sets the number of seeds.
"""

import os
from collections import Counter
from contextlib import ExitStack, nullcontext

import pytest
from psycopg import pq

from generator import CONNECTIONS, SCHEMA, Generator, Step
from rig import connect, rows

SEEDS = int(os.environ.get("HIHOOI_GENERATED_SEEDS", 2))
ROUNDS = 8


@pytest.fixture(scope="module")
def cluster(module_rig):
    return module_rig.cluster(replicas=1)


def describe(result: pq.abc.PGresult) -> tuple:
    if result.status == pq.ExecStatus.FATAL_ERROR:
        return "error", result.error_field(pq.DiagnosticField.SQLSTATE)
    columns = range(result.nfields)
    return (result.command_status, [result.fname(column) for column in columns],
            Counter(tuple(result.get_value(row, column) for column in columns)
                    for row in range(result.ntuples)))


def answer(db: pq.abc.PGconn, step: Step) -> tuple[list[tuple], int]:
    if step.parameters is None:
        db.send_query(step.sql.encode())
    else:
        db.send_query_params(step.sql.encode(), [value.encode() for value in step.parameters])
    return [describe(result) for result in iter(db.get_result, None)], db.transaction_status


@pytest.mark.parametrize("seed", range(SEEDS))
def test_generated_sql(cluster, reference, seed):
    rows(reference.url, SCHEMA)
    rows(cluster.url, SCHEMA)
    generator, counts = Generator(seed), Counter()
    reads_before = cluster.status()["reads"]["on_replicas"]
    with ExitStack() as stack:
        clients = [[stack.enter_context(connect(server.url)) for server in (cluster, reference)]
                   for _ in range(CONNECTIONS)]

        def run(steps):
            for step in steps:
                print(step)
                found, expected = (answer(db.pgconn, step) for db in clients[step.connection])
                assert found == expected, step
                counts.update(steps=1, reads=step.is_read, errors=expected[0][-1][0] == "error")

        run(generator.fill())
        for number in range(ROUNDS):
            cluster.settle()
            with cluster.paused() if number % 2 else nullcontext():
                for episode in [generator.traffic] * 20 + [generator.migration] * 4:
                    run(episode())
                run(generator.traffic())
    cluster.settle()
    status = cluster.status()
    assert cluster.differences() == []
    assert [replica["last_repair"] for replica in status["replicas"]] == [None]
    assert counts["errors"] < counts["steps"] / 3
    assert status["reads"]["on_replicas"] - reads_before > counts["reads"] / 5
