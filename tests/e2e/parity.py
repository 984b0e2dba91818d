"""Runs the cases in cases/ against hihooi and one plain PostgreSQL.

A case starts with '== name', and has a step a line:
  A: SQL   connection A sends SQL as one query; rows, tags and SQLSTATE are compared
  A~ SQL   the same, but the rows are not compared (they are random or tell the time)
  A> SQL   as 'A:', and a replica must serve it; name a result column probe
  pause    let the replicas catch up, then stop their apply until the case ends
  settle   let the replicas catch up
"""

from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest

from rig import connect, rows

FIXTURE = """
DROP SCHEMA IF EXISTS public, alt, "Odd, one" CASCADE; CREATE SCHEMA public; CREATE SCHEMA alt;
CREATE TABLE acct (id int PRIMARY KEY, bal int, note text);
INSERT INTO acct VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, 'c');
"""


def read_cases():
    for path in sorted((Path(__file__).parent / "cases").glob("*.txt")):
        for block in ("\n" + path.read_text()).split("\n== ")[1:]:
            name, *lines = block.splitlines()
            steps = [line for line in lines if line and not line.startswith("#")]
            yield pytest.param(steps, id=f"{path.stem}/{name}")


def answer(db, statement, with_rows):
    try:
        cursor, results = db.execute(statement), []
        while True:
            found = cursor.pgresult
            values = [[found.get_value(row, column) for column in range(found.nfields)]
                      for row in range(found.ntuples)]
            results.append((cursor.statusmessage, values if with_rows else None))
            if not cursor.nextset():
                return results
    except psycopg.Error as error:
        return error.sqlstate or str(error)


def assert_case_holds(cluster, reference, steps):
    rows(reference.url, FIXTURE)
    rows(cluster.url, FIXTURE)
    cluster.settle()
    with ExitStack() as stack:
        clients = {name: [stack.enter_context(connect(server.url))
                          for server in (cluster, reference)] for name in "AB"}
        for step in steps:
            if step == "settle":
                cluster.settle()
            elif step == "pause":
                stack.enter_context(cluster.paused())
            else:
                if step[1] == ">":
                    cluster.forget_reads()
                found, expected = (answer(db, step[2:].strip(), step[1] != "~")
                                   for db in clients[step[0]])
                assert found == expected, step
                assert step[1] != ">" or cluster.replica_reads(), f"no replica served {step}"
    cluster.settle()
    assert cluster.differences() == []
    repairs = [replica.get("last_repair") for replica in cluster.status()["replicas"]]
    assert repairs == [None] * len(cluster.replicas)
