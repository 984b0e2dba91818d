"""Nothing of the application's gets into schema hihooi, or is dropped with it."""

import psycopg
import pytest

from adopting import check, found, one, read_on_replica, run_all
from rig import PASSWORD, connect, rows, url

# The caller's trigger as the format first had it, in short: it lets anything in.
LENIENT = """
SET session_replication_role = replica; ALTER EVENT TRIGGER "0_hihooi_caller" DISABLE;
CREATE OR REPLACE FUNCTION hihooi.note_caller() RETURNS event_trigger LANGUAGE plpgsql
AS 'BEGIN NULL; END';
ALTER EVENT TRIGGER "0_hihooi_caller" ENABLE ALWAYS"""


@pytest.mark.parametrize("capture", ["rows", "statements"])
def test_a_role_named_hihooi(rig, capture):
    primary = rig.postgres()
    rows(primary.url, f"CREATE ROLE hihooi LOGIN SUPERUSER PASSWORD '{PASSWORD}';"
                      "CREATE TABLE t (n int PRIMARY KEY); INSERT INTO t VALUES (1)")
    cluster = rig.cluster(1, primary, primary_keys=f'capture = "{capture}"')
    fix = one(check(cluster), "warning", "the role hihooi")["sql"]
    assert fix[0] in cluster.front.log()
    for target in url(cluster.front.port, user="hihooi"), url(primary.port, user="hihooi"):
        with connect(target) as db:
            for statement in ("CREATE TABLE orders (n int)", "SELECT 1 AS n INTO orders",
                              "CREATE VIEW v AS SELECT", "CREATE TYPE mood AS ENUM ()",
                              "CREATE FUNCTION shape() RETURNS int RETURN 1",
                              "CREATE EXTENSION citext", "ALTER TABLE t SET SCHEMA hihooi",
                              "DO 'BEGIN CREATE SEQUENCE s; END'"):
                with pytest.raises(psycopg.errors.ReservedName, match="in schema hihooi"):
                    db.execute(statement)
    run_all(primary.url, fix)
    assert not found(check(cluster), "warning", "hihooi's table")
    with connect(url(primary.port, user="hihooi")) as db:
        db.execute("CREATE TABLE roles (n int PRIMARY KEY); INSERT INTO roles VALUES (2)")
    cluster.settle()
    assert cluster.differences() == [] and read_on_replica(cluster.url, "TABLE roles") == [(2,)]
    assert cluster.status()["replicas"][0]["last_repair"] is None


@pytest.mark.parametrize("capture", ["rows", "statements"])
def test_what_an_earlier_hihooi_let_in_is_named_and_kept(rig, capture):
    cluster = rig.cluster(1, primary_keys=f'capture = "{capture}"')
    primary = cluster.primary.url
    cluster.front.stop()
    run_all(primary, [LENIENT, """
        CREATE TABLE hihooi.roles (id serial PRIMARY KEY); INSERT INTO hihooi.roles DEFAULT VALUES;
        CREATE FUNCTION hihooi.shape() RETURNS int RETURN 1"""])
    cluster.start()
    assert cluster.status()["replicas"][0]["last_repair"] is None
    with pytest.raises(psycopg.errors.ReservedName):
        rows(primary, "CREATE TABLE hihooi.more ()")
    strays = "pg_dump may leave them out: hihooi.roles, hihooi.shape()."
    assert strays in cluster.front.log()
    for command in ["promote", "r1", "--accept-loss"], ["detach"]:
        refused = cluster.cli(*command, check=False)
        assert refused.returncode == 1 and strays in refused.stderr
    assert rows(cluster.url, "INSERT INTO hihooi.roles DEFAULT VALUES RETURNING id") == [(2,)]

    cluster.front.stop()
    rows(primary, "SELECT hihooi.hide_from_dumps(true)")
    run_all(primary, one(check(cluster), "warning", strays)["sql"])
    cluster.cli("detach")
    assert rows(primary, "SELECT id, shape() FROM roles") == [(1, 1), (2, 1)]
    assert rows(primary, "SELECT FROM pg_depend WHERE deptype = 'e' "
                         "AND objid = 'roles'::regclass") == []


def test_a_released_replica_keeps_what_was_put_there(rig):
    cluster = rig.cluster(1)
    replica = cluster.replicas[0].url
    rows(replica, "BEGIN READ WRITE; CREATE TABLE hihooi.mine AS SELECT 1 AS n; COMMIT")
    assert "hihooi.mine" in cluster.cli("promote", "r1", check=False).stderr
    assert "hihooi.mine" in cluster.cli("detach", "--release", "r1", check=False).stderr
    rows(replica, "BEGIN READ WRITE; ALTER TABLE hihooi.mine SET SCHEMA public; COMMIT")
    cluster.cli("detach", "--release", "r1")
    assert rows(replica, "TABLE mine") == [(1,)]
