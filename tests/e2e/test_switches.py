"""The settings that turn off one technique, for measuring it."""

import time

import pytest

from rig import connect, rows

READS = {
    "row_sets": ["SELECT a AS probe FROM t WHERE id = 2"],
    "column_sets": ["SELECT b AS probe FROM t WHERE id = 1"],
    "reads_in_write_transactions": ["BEGIN", "INSERT INTO notes VALUES (1)",
                                    "SELECT b AS probe FROM t WHERE id = 2", "COMMIT"],
}
SCHEMA = """CREATE TABLE t (id int PRIMARY KEY, a int, b int); CREATE TABLE notes (id int);
            INSERT INTO t VALUES (1, 0, 0), (2, 0, 0)"""


@pytest.mark.parametrize("switch", READS)
def test_a_switch_keeps_only_its_own_reads_from_the_replicas(rig, switch):
    cluster = rig.cluster(replicas=1, extra=f"[routing]\n{switch} = false\n")
    with connect(cluster.url) as db:
        db.execute(SCHEMA)
        with cluster.paused():
            db.execute("UPDATE t SET a = 1 WHERE id = 1")
            for technique, statements in READS.items():
                cluster.forget_reads()
                for statement in statements:
                    db.execute(statement)
                assert cluster.replica_reads() == (technique != switch), technique


def test_a_delayed_replica_applies_late_and_reads_stay_fresh(rig):
    cluster = rig.cluster(replicas=1, extra='[apply]\ndelay = "1s"\n')
    with connect(cluster.url) as db:
        db.execute(SCHEMA)
        cluster.settle()
        began = time.monotonic()
        db.execute("UPDATE t SET a = 1 WHERE id = 1")
        assert db.execute("SELECT a FROM t WHERE id = 1").fetchone() == (1,)
        cluster.settle()
        assert time.monotonic() - began >= 1
    assert rows(cluster.replicas[0].url, "SELECT a FROM t WHERE id = 1") == [(1,)]
