"""Engines other than PostgreSQL, with the sessions on other nodes than the TM."""

import pytest

from asking import read, seedings
from firebird_rig import new_file
from kits.firebird import Firebird
from kits.mariadb import MariaDB
from ledgers import Transfers
from nodes import configure
from rig import connect, rows

ROLES = {"s1": "session", "s2": "session", "hub": "tm,controller,archiver,extractor"}


@pytest.mark.parametrize("kit_type", [Firebird, MariaDB], ids=lambda kit: kit.name)
def test_reads_through_another_node_are_fresh_and_reach_replicas(rig, kit_type):
    kit = kit_type(rig)
    nodes = configure(rig, ROLES, primary=kit.database(), replicas=[kit.database()]).start()
    first, hub = nodes["s1"], nodes["hub"]
    rows(first.url, "CREATE TABLE acct (id integer PRIMARY KEY, bal integer, tag integer);"
                    "CREATE TABLE entry (n integer);" +
                    "".join(f"INSERT INTO acct VALUES ({n}, 0, 0);" for n in range(8)))
    tag = "SELECT tag FROM acct WHERE id = %s"
    with connect(first.url) as one, connect(nodes["s2"].url) as other:
        with hub.paused():
            for number in range(1, 21):
                one.execute("UPDATE acct SET tag = %s WHERE id = 1", [number])
                assert read(other, tag, 1) == (number, "primary")
                assert read(other, tag, 2) == (0, "r1")
                one, other = other, one
            one.execute("ALTER TABLE acct ADD note integer")
            assert read(other, "SELECT count(note) FROM acct") == (0, "primary")
        hub.settle()
        assert read(other, tag, 1) == (20, "r1")
        # Only the replica itself can give this.
        kit.direct(hub.replicas[0], "UPDATE acct SET tag = -1 WHERE id = 2")
        assert read(other, tag, 2) == (-1, "r1")
        kit.direct(hub.replicas[0], "UPDATE acct SET tag = 0 WHERE id = 2")

    load = Transfers(nodes["s2"])
    with load.running():
        hub.front.kill()
        hub.start()
        load.go_on()
        hub.cli("promote", "r1")
    nodes.wait_until_whole()
    load.assert_all_once_in(kit, [hub.primary])
    with connect(first.url) as db:
        assert read(db, tag, 1) == (20, "original") and seedings(hub) == 1


def test_embedded_firebird_is_reached_through_the_node_that_has_its_files(rig):
    primary = new_file(rig, "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER); COMMIT;"
                            "INSERT INTO t VALUES (1, 0); INSERT INTO t VALUES (2, 0)")
    replica = f'[[replica]]\nname = "r1"\nurl = "{new_file(rig).url}"\nnode = "hub"'
    nodes = configure(rig, ROLES, primary=primary, replicas=[], primary_keys='node = "hub"',
                      extra=replica).start()
    with connect(nodes["s1"].url) as one, connect(nodes["s2"].url) as other, nodes["hub"].paused():
        for number in range(1, 11):
            one.execute("UPDATE t SET n = %s WHERE id = 1", [number])
            assert read(other, "SELECT n FROM t WHERE id = 1") == (number, "primary")
            assert read(other, "SELECT n FROM t WHERE id = 2") == (0, "r1")
            one, other = other, one
