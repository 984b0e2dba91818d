"""Partial replicas of tables with code, heirs or many partitions, and crashes in between."""

import contextlib

import pytest

from parts import place_of, primary_with, seedings, tables_key
from readers import replicas_of
from rig import connect, rows, wait_for

SCHEMA = """
CREATE TABLE rate AS SELECT 1 AS id, 7 AS value;
CREATE FUNCTION looked_up(int) RETURNS int IMMUTABLE LANGUAGE sql
  AS 'SELECT value FROM public.rate WHERE id = $1';
CREATE FUNCTION relayed(int) RETURNS int IMMUTABLE LANGUAGE plpgsql
  AS 'BEGIN RETURN public.looked_up($1); END';
CREATE FUNCTION compiled(int) RETURNS int IMMUTABLE RETURN (SELECT value FROM rate WHERE id = $1);
CREATE FUNCTION dynamic(int, OUT n int) IMMUTABLE LANGUAGE plpgsql
  AS $$BEGIN EXECUTE 'SELECT value FROM public.ra' || 'te' INTO n; END$$;
CREATE FUNCTION doubled(rate int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT rate * 2';
CREATE OPERATOR ### (RIGHTARG = int, FUNCTION = looked_up);
CREATE DOMAIN rated int CHECK (looked_up(VALUE) IS NOT NULL);
CREATE TYPE nested AS (items rated[]);
CREATE TABLE rep_first (id int PRIMARY KEY);
CREATE TABLE ledger AS SELECT 1 AS id;
CREATE TABLE wide (id int, day int) PARTITION BY LIST (day);
CREATE TABLE doomed (id int);
CREATE TABLE animal (id int PRIMARY KEY);
CREATE TABLE dog (bark int) INHERITS (animal);
INSERT INTO animal VALUES (1), (11);
INSERT INTO dog VALUES (2), (12);
"""
CHOICE = ["rep_*", "ledger", "doomed", "animal WHERE id < 10", "wide WHERE id < 10"]


@pytest.fixture(scope="module")
def cluster(module_rig):
    return module_rig.cluster(1, primary_with(module_rig, SCHEMA), replica_keys=tables_key(CHOICE))


def run(cluster, *statements, reseeds=False):
    before = seedings(cluster)
    for statement in statements:
        rows(cluster.url, statement)
    cluster.settle()
    assert cluster.json("verify")["ok"]
    assert (seedings(cluster) > before) == reseeds


def held(cluster, table):
    return [id for id, in rows(cluster.replicas[0].url, f"SELECT id FROM {table} ORDER BY 1")]


def test_a_table_whose_code_could_read_another_is_not_held(cluster, rig):
    run(cluster,
        "CREATE TABLE rep_generated (id int, n int GENERATED ALWAYS AS (relayed(id)) STORED)",
        "CREATE TABLE rep_excluding (id int, EXCLUDE (compiled(id) WITH =))",
        "CREATE TABLE rep_dynamic (id int, n int GENERATED ALWAYS AS (dynamic(id)) STORED)",
        "CREATE TABLE rep_domain (id rated)", "CREATE TABLE rep_nested (id int, more nested)",
        "CREATE TABLE rep_cast (id int CHECK (id::rated > 0))",
        "CREATE TABLE rep_tree (id int) PARTITION BY LIST ((### id))",
        "CREATE TABLE rep_leaf PARTITION OF rep_tree FOR VALUES IN (7)")
    tables = [f"rep_{name}" for name in
              ("generated", "excluding", "dynamic", "domain", "nested", "cast", "leaf")]
    run(cluster, *(f"INSERT INTO {table} (id) VALUES (1)" for table in tables))
    cluster.cli("replica", "rebuild", "r1")
    cluster.settle()
    not_held = replicas_of(cluster)["r1"]["not_held"]
    assert set(not_held) == {f"public.{table}" for table in tables}
    assert "the function looked_up, which could read a table" in not_held["public.rep_generated"]
    for table in tables:
        assert place_of(cluster, f"TABLE {table}") == "primary"
    refused = cluster.cli("replica", "add", "bad", rig.postgres().url, "--tables", "rep_domain",
                          check=False)
    assert refused.returncode == 2 and "looked_up" in refused.stderr
    run(cluster, "DROP TABLE rep_tree, " + ", ".join(tables))


def test_defaults_checks_and_other_code_leave_a_table_held(cluster):
    run(cluster, "CREATE TABLE rep_plain (id int CHECK (looked_up(id) IS NOT NULL),"
        "a int DEFAULT looked_up(1), b int GENERATED ALWAYS AS (doubled(id)) STORED)",
        "INSERT INTO rep_plain VALUES (1)", "ALTER TABLE rep_plain ADD c int DEFAULT looked_up(1)")
    assert rows(cluster.replicas[0].url, "TABLE rep_plain") == [(1, 7, 2, 7)]
    assert place_of(cluster, "TABLE rep_plain") == "r1"


def test_a_held_table_is_given_up_while_its_code_could_read_another(cluster):
    by_index = "SELECT id FROM rep_first WHERE tripled(id) = 7"
    define = "CREATE OR REPLACE FUNCTION tripled(int) RETURNS int IMMUTABLE RETURN "
    run(cluster, define + "$1 * 3", "CREATE INDEX tripling ON rep_first (tripled(id))")
    assert place_of(cluster, by_index) == "r1"
    run(cluster, define + "looked_up($1)", "INSERT INTO rep_first VALUES (1)", reseeds=True)
    assert place_of(cluster, "TABLE rep_first") == "primary"
    run(cluster, "DROP INDEX tripling", reseeds=True)
    assert place_of(cluster, "TABLE rep_first") == "r1"


def test_a_rule_covers_heirs(cluster):
    run(cluster, "CREATE TABLE puppy () INHERITS (dog)", "INSERT INTO puppy VALUES (3), (13)",
        "UPDATE animal SET id = (id + 10) % 20 WHERE id IN (2, 13)",
        "CREATE TABLE stray (id int NOT NULL)", "INSERT INTO stray VALUES (4), (14)")
    assert [held(cluster, table) for table in ("animal", "puppy")] == [[1, 3, 3], [3, 3]]
    assert place_of(cluster, "SELECT count(*) FROM animal WHERE id < 10") == "r1"
    assert place_of(cluster, "SELECT count(*) FROM dog WHERE id < 13") == "primary"
    run(cluster, "ALTER TABLE stray INHERIT animal", reseeds=True)
    run(cluster, "ALTER TABLE dog NO INHERIT animal", "INSERT INTO dog VALUES (5), (15)")
    assert [held(cluster, table) for table in ("animal", "dog")] == [[1, 4], [3, 3, 5]]

    # The rule no longer reaches a new heir of the table that has left.
    run(cluster, "CREATE TABLE wolf () INHERITS (dog)", "INSERT INTO wolf VALUES (6)")
    assert place_of(cluster, "SELECT count(*) FROM dog WHERE id < 10") == "primary"
    assert place_of(cluster, "SELECT count(*) FROM ONLY dog WHERE id < 10") == "r1"


def test_conditions_count_with_many_partitions(cluster):
    run(cluster,
        "".join(f"CREATE TABLE day{n} PARTITION OF wide FOR VALUES IN ({n});" for n in range(64)),
        "INSERT INTO wide SELECT n % 20, n FROM generate_series(0, 63) n")
    assert place_of(cluster, "SELECT count(*) FROM wide WHERE id < 10") == "r1"
    assert place_of(cluster, "SELECT count(*) FROM wide WHERE id < 11") == "primary"
    run(cluster, "DROP TABLE wide")


@contextlib.contextmanager
def crash_at(cluster, table):
    """hihooi dies once the block has made it wait for the replica's table, and starts again."""
    with connect(cluster.replicas[0].url) as direct:
        direct.execute(f"BEGIN READ WRITE; LOCK {table} IN ACCESS SHARE MODE")
        yield
        wait_for("it to wait there", lambda: direct.execute(
            "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass",
            [table]).fetchall())
        cluster.front.kill()
    cluster.start()


def test_a_crash_in_a_schema_change_needs_no_seeding(cluster):
    before = seedings(cluster)
    with crash_at(cluster, "doomed"):
        rows(cluster.url, "BEGIN; ALTER TABLE ledger RENAME TO book; INSERT INTO book VALUES (2);"
             "DROP TABLE doomed; COMMIT")
    assert held(cluster, "book") == [1, 2] and place_of(cluster, "TABLE book") == "r1"
    assert seedings(cluster) == before
    run(cluster, "ALTER TABLE book RENAME TO ledger")


def test_a_renamed_table_stays_held_through_a_seeding_that_is_cut_short(cluster):
    run(cluster, "ALTER TABLE ledger RENAME TO book", "CREATE TABLE staging AS SELECT 5 AS id")
    with crash_at(cluster, "rate"):
        rows(cluster.url, "ALTER TABLE staging RENAME TO rep_staged")
    assert place_of(cluster, "TABLE book") == place_of(cluster, "TABLE rep_staged") == "r1"
    run(cluster, "ALTER TABLE book RENAME TO ledger")
