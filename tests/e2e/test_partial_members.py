"""A partial replica among a cluster's members: its choice, promotion, and another node."""

import nodes
from kits.sqlite import SQLite
from parts import primary_with, read, seedings, tables_key
from rig import connect, rows, wait_for

TWO_TABLES = """CREATE TABLE a (id integer PRIMARY KEY, n integer);
                CREATE TABLE b (id integer PRIMARY KEY REFERENCES a, n integer);
                INSERT INTO a VALUES (1, 0), (2, 0); INSERT INTO b VALUES (1, 0), (2, 0)"""


def counts(run):
    return [int(run(f"SELECT count(*) FROM {table}")[0][0]) for table in "ab"]


def test_the_choice_changes_online_and_outlasts_a_restart(rig):
    cluster = rig.cluster(1, primary_with(rig, TWO_TABLES), replica_keys=tables_key(["a"]))
    added = rig.postgres()

    def held():
        cluster.settle()
        assert cluster.json("verify")["ok"]
        return [counts(lambda sql: rows(each.url, sql)) for each in (cluster.replicas[0], added)]

    def rewrite(old, new):
        cluster.config.write_text(cluster.config.read_text().replace(old, new))

    cluster.cli("checkpoint")
    cluster.cli("replica", "add", "more", added.url, "--tables", "b WHERE id < 2")
    assert held() == [[2, 0], [0, 1]]
    assert "reload" in cluster.cli("replica", "set", "r1", "--all-tables", check=False).stderr
    rewrite('["a"]', '["nothing"]')
    assert "matches no table" in cluster.cli("reload", check=False).stderr
    rewrite('["nothing"]', '["b"]')
    cluster.cli("reload")
    cluster.cli("replica", "set", "more", "--tables", "a")
    assert held() == [[0, 2], [2, 0]]

    cluster.front.kill()
    rewrite('tables = ["b"]', "")
    cluster.start()
    assert held() == [[2, 2], [2, 0]]
    # Its database alone must tell that it is not whole.
    cluster.cli("replica", "remove", "more")
    cluster.cli("replica", "add", "more", added.url)
    assert held() == [[2, 2], [2, 2]]
    cluster.cli("replica", "set", "more", "--tables", "a")
    assert held() == [[2, 2], [2, 0]]
    cluster.cli("replica", "set", "more", "--all-tables")
    assert held() == [[2, 2], [2, 2]]
    cluster.cli("promote", "more")


def test_it_is_never_promoted_and_keeps_no_commit_safe(rig):
    cluster = rig.configure(
        primary_with(rig, TWO_TABLES), [rig.postgres(), rig.postgres()],
        primary_keys='commit_ack = "replicas:1"\ncommit_ack_timeout = "500ms"',
        extra='[failover]\nautomatic = true\nafter = "2s"\n')
    cluster.config.write_text(cluster.config.read_text().replace('"r1"', '"r1"\ntables = ["b"]'))
    cluster.start()
    refused = cluster.cli("promote", "r1", "--accept-loss", check=False)
    assert refused.returncode == 1 and "partial" in refused.stderr
    assert "commit_ack needs" in cluster.cli("replica", "remove", "r2", check=False).stderr

    cluster.cli("replica", "pause", "r2")
    with connect(cluster.url) as db:
        warnings = []
        db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
        db.execute("UPDATE b SET n = 1")
        assert "may not be replicated yet" in warnings[0]
    cluster.resume()
    cluster.settle()

    cluster.primary.kill()
    wait_for("a failover", lambda: cluster.status()["primary"]["name"] != "original")
    assert cluster.status()["primary"]["name"] == "r2"
    wait_for("a write", lambda: rows(cluster.url, "UPDATE b SET n = 2 RETURNING n"))
    wait_for("a read on r1", lambda: read(cluster, "SELECT sum(n) FROM b") == ([(4,)], "r1"))
    assert seedings(cluster) == 1


def test_sqlite_files_are_partial_through_another_node(rig):
    kit = SQLite(rig)
    primary, replica = kit.database(), kit.database()
    for statement in [*TWO_TABLES.split(";"), "CREATE TABLE new_e (n)"]:
        kit.direct(primary, statement)
    made = nodes.configure(rig, {"front": "session,controller", "hub": "tm,archiver,extractor"},
                           primary=primary, replicas=[], primary_keys='node = "hub"').start()
    cluster = made["front"]
    add = ("replica", "add", "r1", replica.url, "--node", "hub", "--tables")
    assert "no column n" in cluster.cli(*add, "b WHERE n < 2", check=False).stderr
    cluster.cli(*add, "b WHERE id >= 2,new_*")
    cluster.settle()
    assert counts(lambda sql: kit.direct(replica, sql)) == [0, 1]

    for statement in ["INSERT INTO a VALUES (3, 0)", "UPDATE b SET id = 3 WHERE id = 1",
                      "UPDATE b SET id = 1 WHERE id = 2", "ALTER TABLE b RENAME TO c",
                      "ALTER TABLE c RENAME id TO k", "UPDATE c SET n = 7",
                      "CREATE TABLE new_d AS SELECT id FROM a"]:
        rows(cluster.url, statement)
    cluster.settle()
    assert kit.direct(replica, "SELECT * FROM c") == [("3", "7")]
    assert read(cluster, "SELECT count(*) FROM c WHERE k > 1") == ([(1,)], "r1")
    assert read(cluster, "SELECT count(*) FROM c WHERE k > 0") == ([(2,)], "primary")
    assert read(cluster, "SELECT count(*) FROM new_d") == ([(3,)], "r1")
    assert seedings(cluster) == 1
    rows(cluster.url, "ALTER TABLE a RENAME TO new_a")
    cluster.settle()
    assert read(cluster, "SELECT count(*) FROM new_a") == ([(3,)], "r1")
    assert cluster.json("verify")["ok"]
