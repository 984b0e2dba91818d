"""Schema changes that are made on the primary itself."""

from rig import connect, rows, wait_for


def test_a_change_that_is_logged_long_before_it_shows(rig):
    primary = rig.postgres(synchronous_standby_names="absent", synchronous_commit="local")
    rows(primary.url, "CREATE TABLE t AS SELECT 1 AS n;"
                      "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 0'")
    cluster = rig.cluster(replicas=1, primary=primary)
    with connect(primary.url) as direct:
        direct.execute("SET synchronous_commit = on")
        direct.pgconn.send_query(
            b"CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT n FROM t'")
        wait_for("the catalog to be held back",
                 lambda: "does not show yet" in (cluster.status()["capture"]["reason"] or ""))
        assert rows(cluster.url, "SELECT f()") == [(0,)]
        direct.cancel()  # It ends the wait for the standby, and the commit stands.
        list(iter(direct.pgconn.get_result, None))
    with cluster.paused():
        rows(cluster.url, "UPDATE t SET n = 2")
        assert rows(cluster.url, "SELECT f()") == [(2,)]
