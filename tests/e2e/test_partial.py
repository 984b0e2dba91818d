"""Replicas that hold only some tables, or some rows of a table."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import psycopg
import pytest

from kits.sqlite import SQLite
from parts import place_of, primary_with, read, seedings, tables_key
from readers import replicas_of
from rig import Cluster, Server, connect, rows, wait_for

SCHEMA = """
CREATE TABLE customer (id int PRIMARY KEY, name text);
CREATE TABLE orders (id int PRIMARY KEY, customer int REFERENCES customer ON DELETE CASCADE,
                     note text);
ALTER TABLE orders ALTER note SET STORAGE EXTERNAL;
CREATE TABLE tag (label text PRIMARY KEY, n int);
CREATE TABLE visit (region int, page text);
CREATE TABLE event (id int, day int, PRIMARY KEY (id, day)) PARTITION BY RANGE (day);
CREATE TABLE early PARTITION OF event FOR VALUES FROM (0) TO (10);
CREATE TABLE rep_totals (id int PRIMARY KEY, total int);
CREATE TABLE rep_guarded (id int PRIMARY KEY);
ALTER TABLE rep_guarded ENABLE ROW LEVEL SECURITY;
CREATE POLICY known ON rep_guarded USING (id IN (SELECT id FROM customer));
CREATE VIEW totals AS TABLE rep_totals;
CREATE VIEW customers AS TABLE customer;
CREATE FUNCTION customer_count() RETURNS bigint STABLE LANGUAGE sql
  AS 'SELECT count(*) FROM customer';
INSERT INTO customer SELECT n, 'c' || n FROM generate_series(1, 5) n;
INSERT INTO orders SELECT n, n % 5 + 1, '' FROM generate_series(1, 200) n;
INSERT INTO tag SELECT 'é' || n, n FROM generate_series(1, 50) n;
INSERT INTO visit VALUES (NULL, 'a'), (1, 'b'), (1, 'b'), (7, 'c');
INSERT INTO event SELECT n, 1 FROM generate_series(-5, 5) n;
INSERT INTO rep_totals VALUES (1, 10);
"""
CHOICE = ["orders WHERE id >= 1 AND id < 101", "rep_*", "tag WHERE hash(label) % 2 = 1",
          "visit WHERE region < 5", "event WHERE hash(id) % 3 = 1"]
# What the replica must have of the primary's rows, in other words than hihooi's.
HELD = {"orders": "id BETWEEN 1 AND 100", "rep_totals": "true", "customer": "false",
        "tag": "get_byte(sha256(convert_to(label, 'UTF8')), 3) % 2 = 1",
        "visit": "region IS NULL OR region < 5", "event": "id % 3 IN (1, -2)"}
LARGE = "repeat('x', 100000)"


@dataclass
class Shop:
    cluster: Cluster
    replica: Server

    def run(self, *statements: str) -> None:
        for statement in statements:
            rows(self.cluster.url, statement)
        self.cluster.settle()

    def seedings(self) -> int:
        return seedings(self.cluster)

    def assert_exact(self, **more: str) -> None:
        self.cluster.settle()
        for table, condition in (HELD | more).items():
            every = f"SELECT t::text FROM {table} t WHERE {{}} ORDER BY 1"
            assert rows(self.replica.url, every.format("true")) == rows(
                self.cluster.primary.url, every.format(condition)), table
        assert self.cluster.json("verify")["ok"]

    def place_of(self, query: str, *parameters: object) -> str:
        return place_of(self.cluster, query, *parameters)


@pytest.fixture(scope="module")
def shop(module_rig):
    cluster = module_rig.cluster(1, primary_with(module_rig, SCHEMA),
                                 replica_keys=tables_key(CHOICE))
    return Shop(cluster, cluster.replicas[0])


def test_seeding_copies_only_the_choice_and_status_shows_it(shop):
    shop.assert_exact()
    assert 0 < len(rows(shop.replica.url, "TABLE tag")) < 50
    replica = replicas_of(shop.cluster)["r1"]
    assert (replica["tables"], replica["not_held"]) == (CHOICE, {})
    assert replica["holds"] == {
        "public.orders": "id >= 1 AND id < 101", "public.rep_totals": None,
        "public.rep_guarded": None, "public.tag": "hash(label) % 2 = 1",
        "public.visit": "region < 5", "public.early": "hash(id) % 3 = 1"}
    assert "r1 is partial: orders WHERE" in shop.cluster.cli("status").stdout


@pytest.mark.parametrize("query, lack", [
    ("TABLE totals", None),
    ("SELECT count(*) FROM orders WHERE id BETWEEN 1 AND 100", None),
    ("SELECT o.id FROM orders o, rep_totals WHERE o.id IN (3, 100) ORDER BY 1", None),
    ("SELECT * FROM event WHERE id = -2", None),
    ("SELECT * FROM visit WHERE region = 1", None),
    ("SELECT count(*) FROM customer", "does not hold public.customer"),
    ("SELECT count(*) FROM customers", "does not hold public.customer"),
    ("SELECT customer_count() FROM rep_totals", "does not hold public.customer"),
    ("TABLE rep_guarded", "does not hold public.customer"),
    ("SELECT count(*) FROM orders WHERE id BETWEEN 1 AND 101", "orders only where id >= 1"),
    ("SELECT count(*) FROM orders WHERE id = 1 OR note = ''", "orders only where id >= 1"),
    ("SELECT count(*) FROM event WHERE id IN (1, 2)", "early only where hash(id) % 3 = 1"),
])
def test_a_read_goes_there_only_if_it_holds_every_row(shop, query, lack):
    shop.cluster.settle()
    place = "primary" if lack else "r1"
    assert shop.place_of(query) == place
    explained = shop.cluster.json("explain", query)
    cover = explained["partial_replicas"]["r1"]
    assert (explained["runs_on"], cover["covers"]) == (place, not lack)
    assert (lack or "holds every row") in cover["reason"]
    assert f"r1: {cover['reason']}" in shop.cluster.cli("explain", query).stdout


def test_generated_reads_get_the_primarys_answer(shop):
    dice = random.Random(8)

    def condition(depth):
        if depth and dice.random() < 0.6:
            return dice.choice(["({} AND {})"] * 4 + ["({} OR {})", "({} AND NOT {})"]).format(
                condition(depth - 1), condition(depth - 1))
        column = dice.choice(["o.id", "o.id", "o.id", "o.customer", "v.region", "v.region"])
        return dice.choice(["{0} = {1}", "{0} < {1}", "{1} <= {0}", "{0} > {1}", "{0} IS NULL",
                            "{0} BETWEEN {1} AND {2}", "{0} IN ({1}, {2})"]).format(
            column, *sorted(dice.choices([0, 1, 1, 4, 5, 7, 100, 101], k=2)))

    shop.cluster.settle()
    before = shop.cluster.status()["replicas"][0]["reads"]
    with connect(shop.cluster.url) as db, connect(shop.cluster.primary.url) as primary:
        for _ in range(1500):
            query = (f"SELECT count(*), count(o.id), count(v.page) FROM orders o "
                     f"{dice.choice(['INNER', 'LEFT', 'RIGHT'])} JOIN visit v "
                     f"ON {condition(2)} WHERE {condition(3)}")
            assert db.execute(query).fetchall() == primary.execute(query).fetchall(), query
    wait_for("the count", lambda: shop.cluster.status()["replicas"][0]["reads"] > before + 50)


def test_parameters_names_and_snapshots_keep_to_the_choice(shop):
    shop.cluster.settle()
    shop.cluster.forget_reads()
    by_id = "SELECT id AS probe FROM orders WHERE id = %s"
    assert [shop.place_of(by_id, id) for id in (100, 101)] == ["r1", "primary"]
    with connect(shop.cluster.url) as db:
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert db.execute(by_id, [100]).fetchall() == [(100,)]
        assert db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("r1:")
        assert db.execute(by_id, [101]).fetchall() == [(101,)]
        db.execute("COMMIT")
        with db.transaction():
            assert db.execute(by_id, [100]).fetchall() == [(100,)]
            assert db.execute(by_id, [101]).fetchall() == [(101,)]
        both = db.execute("SELECT FROM orders WHERE id = 1; SELECT id FROM orders WHERE id = 101")
        assert both.nextset() and both.fetchall() == [(101,)]
        db.execute("SET hihooi.route = 'r1'")
        assert db.execute(by_id, [100]).fetchall() == [(100,)]
        assert db.execute(by_id, [101]).fetchall() == [(101,)]
    assert shop.cluster.replica_reads() == 4
    assert shop.cluster.status()["reads"]["primary_by_reason"]["not_held"] >= 3


def test_rows_move_across_filters(shop):
    before = shop.seedings()
    shop.run("UPDATE orders SET id = id + 1000 WHERE id IN (10, 110)",
             "UPDATE orders SET id = 10 WHERE id = 111",
             f"UPDATE orders SET note = {LARGE} WHERE id IN (20, 21, 120)",
             "UPDATE orders SET customer = 1 WHERE id IN (20, 120)",
             "UPDATE orders SET id = 2000 WHERE id = 21",
             "DELETE FROM customer WHERE id = 5",
             "UPDATE tag SET label = label || '!'",
             f"INSERT INTO visit VALUES (9, {LARGE})",
             "UPDATE visit SET region = CASE WHEN region IS NULL THEN 8 WHEN region = 9 THEN 2 "
             "WHEN region = 1 THEN 1 END",
             "UPDATE event SET id = id + 100",
             "INSERT INTO tag SELECT n::text, n FROM generate_series(1, 30000) n")
    shop.assert_exact()
    shop.run("TRUNCATE tag")
    shop.assert_exact()
    assert shop.seedings() == before

    # The log lacks this row's note.
    shop.run("UPDATE orders SET id = 21 WHERE id = 120")
    shop.assert_exact()
    assert shop.seedings() == before + 1 and "REPLICA IDENTITY FULL" in shop.cluster.front.log()


def test_schema_changes_and_foreign_keys_need_no_seeding(shop):
    before = shop.seedings()
    shop.run("CREATE TABLE rep_new AS SELECT id FROM customer",
             "CREATE TABLE other AS SELECT id, id AS n FROM customer",
             "ALTER TABLE other ADD PRIMARY KEY (id), ALTER n TYPE bigint",
             "ALTER TABLE rep_new ADD FOREIGN KEY (id) REFERENCES other (id), ADD x numeric(4, 1)",
             "ALTER TABLE rep_new ADD CONSTRAINT later FOREIGN KEY (id) REFERENCES other NOT VALID",
             "ALTER TABLE rep_new VALIDATE CONSTRAINT later",
             "ALTER TABLE other ALTER id TYPE bigint",
             "ALTER TABLE orders ADD luck float DEFAULT random()",
             "CREATE TABLE late PARTITION OF event FOR VALUES FROM (10) TO (20)",
             "INSERT INTO event SELECT n, 11 FROM generate_series(1, 9) n")
    shop.assert_exact(rep_new="true", other="false")
    assert shop.place_of("SELECT count(*) FROM rep_new") == "r1"
    assert shop.place_of("SELECT count(*) FROM event WHERE id = 4") == "r1"
    shop.run("DROP TABLE rep_new, other")
    assert shop.seedings() == before


def test_a_held_table_is_followed_through_renames_and_another_is_fetched(shop):
    before = shop.seedings()
    shop.run("BEGIN; ALTER TABLE orders RENAME TO sale; ALTER TABLE sale RENAME id TO number;"
             "UPDATE sale SET note = 'sold' WHERE number IN (1, 101); COMMIT")
    sold = "SELECT note FROM sale WHERE number = 1"
    assert shop.place_of(sold) == "r1"
    shop.cluster.front.stop()
    shop.cluster.start()
    assert shop.place_of(sold) == "r1" and shop.seedings() == before

    shop.run("CREATE TABLE staging AS SELECT 5 AS n", "ALTER TABLE staging RENAME TO rep_staged")
    assert shop.seedings() == before + 1
    assert shop.place_of("TABLE rep_staged") == shop.place_of(sold) == "r1"
    shop.run("ALTER TABLE sale RENAME number TO id; ALTER TABLE sale RENAME TO orders")
    shop.assert_exact(rep_staged="true")
    assert shop.seedings() == before + 1


@pytest.mark.parametrize("change, needs_seeding", [
    ("ALTER SCHEMA annex RENAME TO wing", False),
    ("ALTER TABLE annex.event DETACH PARTITION annex.part", False),
    ("ALTER TABLE annex.event ALTER n TYPE bigint USING n + 1", False),
    ("ALTER TABLE annex.plain SET UNLOGGED; ALTER TABLE annex.plain RENAME TO rep_plain;"
     "ALTER TABLE annex.rep_plain SET LOGGED", False),
    ("ALTER TABLE annex.event ATTACH PARTITION annex.plain FOR VALUES IN (2)", True),
    ("ALTER TABLE annex.event DROP id", True),
    ("ALTER TABLE annex.event ALTER n TYPE bigint", True),
    ("ALTER TABLE annex.event ADD FOREIGN KEY (n) REFERENCES customer", True),
    ("ALTER TABLE annex.event ADD m int DEFAULT 1 REFERENCES customer", True),
    ("ALTER TABLE annex.part ADD FOREIGN KEY (n) REFERENCES customer", False),
])
def test_it_is_exact_after_any_schema_change(shop, change, needs_seeding):
    shop.run("CREATE SCHEMA annex;"
             "CREATE TABLE annex.event (id int, day int, n int) PARTITION BY LIST (day);"
             "CREATE TABLE annex.part PARTITION OF annex.event FOR VALUES IN (1);"
             "CREATE TABLE annex.plain AS SELECT generate_series(1, 6) id, 2 AS day, 1 AS n;"
             "INSERT INTO annex.event SELECT id, 1, n FROM annex.plain")
    try:
        before = shop.seedings()
        shop.run(change)
        shop.assert_exact()
        assert shop.seedings() - before == needs_seeding
        holds = replicas_of(shop.cluster)["r1"]["holds"]
        assert ("DROP id" in change) != any(table.endswith(".part") for table in holds)
    finally:
        shop.run("DROP SCHEMA IF EXISTS annex, wing CASCADE")


def test_a_table_whose_changes_stop_telling_the_filter_is_given_up(shop):
    shop.run("ALTER TABLE visit ADD id serial PRIMARY KEY", "UPDATE visit SET region = 3")
    assert "not in its key" in replicas_of(shop.cluster)["r1"]["not_held"]["public.visit"]
    assert shop.place_of("SELECT count(*) FROM visit WHERE region = 3") == "primary"
    shop.run("ALTER TABLE visit REPLICA IDENTITY FULL", "UPDATE visit SET region = 9 WHERE id = 1")
    assert shop.place_of("SELECT count(*) FROM visit WHERE region = 3") == "r1"
    shop.assert_exact()


def test_a_read_that_a_schema_change_overtakes_is_not_answered_from_an_empty_table(shop):
    shop.run("CREATE VIEW turning AS SELECT id FROM rep_totals",
             "CREATE TABLE rep_gate AS SELECT 1 AS n")
    with ThreadPoolExecutor() as pool, connect(shop.replica.url) as direct:
        direct.execute("BEGIN READ WRITE; LOCK rep_gate")
        answer = pool.submit(read, shop.cluster, "SELECT count(*) FROM rep_gate, turning")
        wait_for("the read to wait there", lambda: direct.execute(
            "SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())
        shop.run("CREATE OR REPLACE VIEW turning AS SELECT id FROM customer")
        direct.execute("COMMIT")
        assert answer.result() == (rows(shop.cluster.url, "SELECT count(*) FROM customer"),
                                   "primary")


def test_a_streamed_answer_that_a_schema_change_overtakes_ends_in_an_error(shop):
    shop.run("CREATE TABLE rep_door AS SELECT 1 AS n")
    with ThreadPoolExecutor() as pool, connect(shop.replica.url) as direct:
        direct.execute("BEGIN READ WRITE; LOCK rep_door")
        answer = pool.submit(read, shop.cluster,
                             f"SELECT {LARGE} FROM rep_door, generate_series(1, 20)")
        wait_for("the read to wait there", lambda: direct.execute(
            "SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())
        shop.run("COMMENT ON TABLE customer IS 'changed'")
        direct.execute("COMMIT")
        with pytest.raises(psycopg.errors.SerializationFailure):
            answer.result()


@pytest.mark.parametrize("damage", ["DELETE FROM orders WHERE id = 1",
                                    "INSERT INTO orders VALUES (5000)"])
def test_verify_finds_a_missing_or_a_stray_row(shop, damage):
    rows(shop.replica.url, f"SET default_transaction_read_only = off; {damage}")
    [verdict] = shop.cluster.json("verify", check=False)["replicas"]
    assert [each["table"] for each in verdict["differences"]] == ["public.orders"]
    shop.assert_exact()


def test_it_stays_exact_under_concurrent_moves_and_a_crash(shop):
    done = threading.Event()

    def move(row):
        shop.run(f"INSERT INTO event VALUES ({row}, 2)")
        with connect(shop.cluster.url) as db:
            while not done.is_set():
                db.execute("UPDATE event SET id = id + 1 WHERE id = %s", [row])
                row += 1
                there = "SELECT count(*) FROM event WHERE id = %s"
                assert [db.execute(there, [id]).fetchone()[0] for id in (row - 1, row)] == [0, 1]

    before = shop.seedings()
    with ThreadPoolExecutor() as pool:
        movers = [pool.submit(move, n * 1_000_000) for n in (1, 2, 3)]
        try:
            assert shop.cluster.json("verify")["ok"]
            shop.replica.kill()
            shop.replica.start()
            wait_for("it to match", lambda: shop.cluster.json("verify", check=False)["ok"])
        finally:
            done.set()
        for mover in movers:
            mover.result()
    shop.assert_exact()
    assert shop.seedings() == before


def test_a_bad_choice_is_refused_with_the_reason(shop, rig):
    empty = rig.postgres()
    for tables, reason in [("orders,nothing_*", '"nothing_*" matches no table'),
                           ("totals", "matches no table"),
                           ("orders WHERE customer < 5", "customer is not in its key"),
                           ("orders WHERE hash(nobody) % 2 = 0", "no column nobody"),
                           ("tag WHERE label < 5", "this range needs integers"),
                           ("orders WHERE id < now()", "values are integers"),
                           ("orders WHERE id < 5,ord* WHERE id > 9", "two filters"),
                           ("", "name is missing")]:
        done = shop.cluster.cli("replica", "add", "bad", empty.url, "--tables", tables, check=False)
        assert done.returncode == 2 and reason in done.stderr, done.stderr
    mixed = shop.cluster.cli("replica", "add", "bad", SQLite(rig).database().url, "--tables",
                             "orders", check=False)
    assert mixed.returncode == 2 and "primary's own engine" in mixed.stderr
    assert list(replicas_of(shop.cluster)) == ["r1"]

    for choice, primary_keys, reason in [
            (["nothing"], "", "matches no table"), ([], "", "tables is empty"),
            (["t"], 'capture = "statements"', "statement capture needs"),
            (["t"], 'commit_ack = "replicas:1"', "more replicas than there are")]:
        refused = rig.configure(shop.cluster.primary, [empty], primary_keys=primary_keys,
                                replica_keys=tables_key(choice))
        for command in ("check", "start"):
            done = refused.cli(command, check=False)
            assert done.returncode != 0 and reason in done.stdout + done.stderr
