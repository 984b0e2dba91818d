"""What an autonomous transaction writes is a commit, whatever becomes of its caller."""

import contextlib

import psycopg
import pytest

from asking import read
from firebird_rig import new_file
from rig import Cluster, connect, rows

TRACE = "IN AUTONOMOUS TRANSACTION DO INSERT INTO trail VALUES (1);"
SCHEMA = f"""
CREATE TABLE trail (n INTEGER); CREATE TABLE plain (n INTEGER); CREATE TABLE watched (n INTEGER);
CREATE EXCEPTION negative 'negative';
CREATE TRIGGER w FOR watched BEFORE INSERT AS
  BEGIN {TRACE} IF (NEW.n < 0) THEN EXCEPTION negative; END;
CREATE FUNCTION trace RETURNS INTEGER AS BEGIN {TRACE} RETURN 1; END;
CREATE PROCEDURE traced RETURNS (n INTEGER) AS BEGIN {TRACE} n = 1; SUSPEND; END;
CREATE TABLE nosy (n INTEGER, seen COMPUTED BY (trace())); INSERT INTO nosy VALUES (1);
CREATE DOMAIN checked INTEGER CHECK (trace() = 1)"""


@pytest.fixture(scope="module")
def cluster(module_rig) -> Cluster:
    cluster = module_rig.configure(new_file(module_rig, "COMMIT"), [new_file(module_rig)]).start()
    rows(cluster.url, SCHEMA)
    return cluster


def assert_read_at_once(cluster: Cluster, before: str, statement: str, **options: object) -> None:
    """At the level 1sr an acknowledged commit is on the replica, so even a weak read sees it."""
    count = "SELECT count(*) FROM trail"
    with connect(cluster.url) as db, connect(cluster.url) as reader:
        db.execute("SET hihooi.consistency = '1sr'")
        reader.execute("SET hihooi.consistency = weak")
        for _ in range(5):
            cluster.settle()
            known, = reader.execute(count).fetchone()
            db.execute(before)
            with contextlib.suppress(psycopg.errors.RaiseException):
                db.execute(statement, **options)
            found, place = read(reader, count)
            db.execute("ROLLBACK")
            assert found > known and place == "r1"


@pytest.mark.parametrize("statement", [
    "INSERT INTO watched VALUES (1)", "SELECT trace() FROM rdb$database", "SELECT n FROM traced",
    "SELECT FIRST 1 n FROM traced", "EXECUTE PROCEDURE traced",
    f"EXECUTE BLOCK AS BEGIN {TRACE} END", "SELECT seen FROM nosy",
    "SELECT CAST(n AS checked) FROM nosy"])
def test_while_the_outer_transaction_stays_open(cluster, statement):
    assert_read_at_once(cluster, "BEGIN", statement)


@pytest.mark.parametrize("prepare", [False, True])
def test_when_the_statement_fails(cluster, prepare):
    assert_read_at_once(cluster, "", "INSERT INTO watched VALUES (-1)", prepare=prepare)


def test_while_the_catalog_is_not_trusted(cluster):
    # The session cannot tell that such a block has left the schema alone.
    assert_read_at_once(cluster, "BEGIN; EXECUTE BLOCK AS BEGIN END",
                        "INSERT INTO watched VALUES (1)")


def test_other_statements_are_routed_as_ever(cluster):
    with cluster.paused(), connect(cluster.url) as db:
        known = read(db, "SELECT count(*) FROM trail")
        db.execute("BEGIN; INSERT INTO plain VALUES (1); COMMIT")
        assert read(db, "SELECT count(*) FROM trail") == known and known[1] == "r1"
        db.execute("BEGIN")
        db.execute("INSERT INTO watched VALUES (1)")
        db.execute("ROLLBACK")
        assert read(db, "SELECT count(*) FROM trail") == (known[0] + 1, "primary")
    cluster.settle()
    assert cluster.json("verify")["ok"]
