"""Healthy databases raise no alarm: what must agree does, and the rest is counted as unchecked."""

import datetime
import decimal
import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from asking import last_route
from rig import PASSWORD, connect, url
from twins import ENGINES, failure_of, start_pair
from wire import FLUSH, SYNC, Wire, bind, call, execute, message, parse, query, run

SCHEMA = """
    CREATE TABLE item (id int PRIMARY KEY, shelf smallint, code char(5), name varchar(20),
        note text, price numeric(10, 2), ratio float8, small real, ok boolean, day date,
        at timestamp, zoned timestamptz, span time, bytes bytea, key uuid, big bigint);
    INSERT INTO item VALUES
        (1, 1, 'ab', 'Zebra ', 'één', 1.50, 0.1, 0.1, true, '2020-02-29',
         '2020-01-02 03:04:05.678901', '2020-06-01 12:00+02', '01:02:03.5', '\\x00ff',
         'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 9007199254740993),
        (2, 1, 'ab c', 'apple', '', -0.05, 1e300, 3.5, false, '1999-12-31', '2000-01-01',
         '2000-01-01 00:00+00', '23:59:59', '', NULL, -1),
        (3, 2, NULL, 'Zebra', NULL, 100, -0.3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL,
         NULL);
    CREATE TABLE heap (n int, word varchar(9));
    INSERT INTO heap VALUES (1, 'a'), (1, 'a'), (2, 'b');
    CREATE TABLE ticket (id serial PRIMARY KEY, at timestamptz DEFAULT now(), luck float8,
        key uuid DEFAULT gen_random_uuid(), n int DEFAULT 7);
    CREATE TABLE badge (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n int);
    CREATE TABLE part (id int PRIMARY KEY, item int REFERENCES item);
    CREATE TABLE odd (id int PRIMARY KEY, tags int[], doc jsonb);
    CREATE TABLE audited (id int PRIMARY KEY, n int);
    CREATE TABLE stamped (id int PRIMARY KEY, n bigint);
    CREATE FUNCTION doubled() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN NEW.n := NEW.n * 2; RETURN NEW; END';
    CREATE TRIGGER doubled BEFORE INSERT ON audited FOR EACH ROW EXECUTE FUNCTION doubled();
    CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN NEW.n := pg_backend_pid(); RETURN NEW; END';
    CREATE TRIGGER stamp BEFORE INSERT ON stamped FOR EACH ROW EXECUTE FUNCTION stamp();
    CREATE VIEW cheap AS SELECT id FROM item WHERE price < 10;
    CREATE VIEW lucky AS SELECT id, random() FROM item;
    CREATE VIEW first_item AS SELECT id FROM item LIMIT 1;
    CREATE VIEW total AS SELECT sum(ratio) FROM item;
    CREATE TABLE tree (id int PRIMARY KEY, parent int REFERENCES tree ON DELETE CASCADE);
    CREATE TABLE leaf (id int PRIMARY KEY, part int REFERENCES part ON DELETE CASCADE);
    CREATE TABLE seat (id int PRIMARY KEY, n int UNIQUE DEFERRABLE);
    CREATE UNLOGGED TABLE scratch (n int);
    CREATE TABLE shuffled (id int PRIMARY KEY, n int UNIQUE);
    INSERT INTO shuffled VALUES (1, 1), (2, 2), (3, 3)"""

AGREED = [
    "SELECT * FROM item",
    "SELECT * FROM heap",
    "SELECT id FROM shuffled",
    "SELECT id FROM shuffled ORDER BY id DESC LIMIT 2",
    "SELECT shelf, id FROM item ORDER BY shelf",
    "SELECT id, day FROM item ORDER BY day DESC, id",
    "SELECT id FROM item WHERE code = 'ab'",
    "SELECT id FROM item WHERE name = 'Zebra'",
    "SELECT DISTINCT name FROM item",
    "SELECT code || '|', length(code), length(name) FROM item",
    "SELECT shelf, count(*), sum(price), min(day), max(big) FROM item GROUP BY shelf",
    "SELECT price * 2, price + 1.005, id / 2, -7 % 2, coalesce(price, 0) FROM item",
    "SELECT i.id, h.word FROM item i LEFT JOIN heap h ON h.n = i.id",
    "SELECT id FROM item WHERE id IN (SELECT n FROM heap) AND name LIKE '%a%'",
    "SELECT id FROM item WHERE id = 1 FOR UPDATE",
    "SELECT id FROM item WHERE false",
    "SELECT now(), current_date, localtimestamp",
    "SELECT random()",
    "SELECT nextval('ticket_id_seq')",
    "INSERT INTO ticket DEFAULT VALUES",
    "INSERT INTO ticket (luck, at) VALUES (random(), clock_timestamp()), (0.5, now()) RETURNING id",
    "UPDATE ticket SET at = current_timestamp, n = n + 1",
    "INSERT INTO badge (n) VALUES (1), (2) RETURNING id",
    "INSERT INTO part VALUES (1, 1)",
    "UPDATE item SET price = price * 1.005, code = 'x' WHERE id = 3 RETURNING price, code",
    "UPDATE heap SET n = n + 10 WHERE word = 'a'",
    "DELETE FROM heap WHERE n = 11",
    "DELETE FROM heap WHERE n = 99",
]
# By the reason under which status counts them.
UNCHECKED = [
    ("choice_of_rows", "SELECT id FROM shuffled LIMIT 1"),
    ("choice_of_rows", "SELECT id FROM item ORDER BY shelf LIMIT 1"),
    ("choice_of_rows", "SELECT array_agg(id) FROM shuffled"),
    ("choice_of_rows", "SELECT DISTINCT ON (shelf) id FROM item"),
    ("choice_of_rows", "UPDATE heap SET n = 5 WHERE n = (SELECT n FROM heap LIMIT 1)"),
    ("rounding", "SELECT sum(ratio) FROM item"),
    ("rounding", "SELECT sum(id::float8) FROM item"),
    ("varying_value", "SELECT id, random() FROM item"),
    ("varying_value", "SELECT 'now'::timestamptz"),
    ("varying_value", "INSERT INTO ticket (at) VALUES ('now')"),
    ("varying_value", "UPDATE ticket SET luck = random()"),
    ("primary_only", "SELECT pg_backend_pid()"),
    ("primary_only", "SELECT count(*) FROM pg_class"),
    ("primary_only", "SELECT ctid FROM shuffled"),
    ("primary_only", "INSERT INTO scratch VALUES (1)"),
    ("protocol", "INSERT INTO heap VALUES (8); INSERT INTO heap VALUES (9)"),
]
# PostgreSQL agrees in these.
NOT_FOR_FIREBIRD = [
    ("collation", "SELECT name FROM item ORDER BY name"),
    ("collation", "SELECT max(name) FROM item"),
    ("collation", "SELECT upper(note) FROM item"),
    ("collation", "UPDATE item SET shelf = 3 WHERE name < 'a'"),
    ("rounding", "SELECT avg(price) FROM item"),
    ("unsupported", "SELECT md5(name) FROM item"),
    ("unsupported", "SELECT * FROM cheap"),
    ("primary_only", "INSERT INTO odd VALUES (1, '{1,2}', '{\"a\": 1}')"),
    ("unsupported", "INSERT INTO audited VALUES (1, 21)"),
    ("unsupported", "INSERT INTO part VALUES (2, 1) ON CONFLICT (id) DO UPDATE SET item = 2"),
]
HIDDEN_IN_CODE = ["SELECT * FROM lucky", "SELECT * FROM first_item", "SELECT * FROM total",
                  "INSERT INTO stamped VALUES (1)"]


@pytest.fixture(scope="module", params=ENGINES)
def pair(module_rig, request):
    made = start_pair(module_rig, request.param)
    made.run(SCHEMA)
    # The same rows, in another order than on the primary.
    made.damage("twin", "shuffled", "DELETE FROM shuffled WHERE id < 3; "
                "INSERT INTO shuffled VALUES (2, 2); INSERT INTO shuffled VALUES (1, 1)")
    yield made
    assert made.status()["mismatches"] == 0
    made.assert_equal()
    made.cluster.front.stop()


def verdict_on(pair, statement):
    with pair.connect() as db, pair.counting() as counts:
        db.execute(statement)
        route = last_route(db)
    assert ("unchecked: " in route) != ("agreed" in counts), route
    return counts


@pytest.mark.parametrize("statement", AGREED)
def test_it_agrees(pair, statement):
    assert verdict_on(pair, statement) == {"agreed": 1}


@pytest.mark.parametrize("reason, statement", UNCHECKED)
def test_it_may_rightly_differ_and_is_unchecked(pair, reason, statement):
    assert verdict_on(pair, statement) == {reason: 1}


@pytest.mark.parametrize("reason, statement", NOT_FOR_FIREBIRD)
def test_only_a_twin_of_the_same_engine_can_check_it(pair, reason, statement):
    assert verdict_on(pair, statement) == {reason if pair.kit.name == "firebird" else "agreed": 1}


@pytest.mark.parametrize("statement", HIDDEN_IN_CODE)
def test_what_may_differ_is_found_in_views_and_triggers(pair, statement):
    assert not {"agreed", "mismatches"} & verdict_on(pair, statement).keys()


@pytest.mark.parametrize("table", ["tree", "part"])
def test_a_write_that_cascades_never_counts_as_agreed(pair, table):
    reason = "unsupported" if pair.kit.name == "firebird" else "further_writes"
    assert verdict_on(pair, f"DELETE FROM {table} WHERE id = 99") == {reason: 1}


@pytest.mark.parametrize("start", [[], ["SELECT 1"]], ids=["first", "later"])
def test_deferred_constraints_raise_no_alarm(pair, start):
    with pair.connect() as db:
        assert failure_of(db, "BEGIN", *start, "SET CONSTRAINTS ALL DEFERRED",
                          "INSERT INTO seat VALUES (1, 1), (2, 1)", "DELETE FROM seat",
                          "COMMIT") is None


@pytest.mark.parametrize("clause", ["(9, 1)", "(1, 9) ON CONFLICT DO NOTHING"])
def test_a_key_that_another_transaction_frees_raises_no_alarm(pair, clause):
    pair.run("CREATE TABLE IF NOT EXISTS slot (id int PRIMARY KEY, n int UNIQUE)",
             "DELETE FROM slot", "INSERT INTO slot VALUES (1, 1)")
    with pair.connect("off") as other, pair.connect() as db, ThreadPoolExecutor() as threads:
        assert failure_of(other, "BEGIN", "DELETE FROM slot") is None
        insert = threads.submit(failure_of, db, f"INSERT INTO slot VALUES {clause}")
        pair.await_lock_wait()
        other.execute("COMMIT")
        assert insert.result() in (None, "40001")


def test_keys_that_meet_only_in_the_twin_s_order_raise_no_alarm(pair):
    assert "mismatches" not in verdict_on(pair, "UPDATE shuffled SET id = id - 1")
    pair.assert_equal()


def test_fixed_values_are_those_that_the_client_gets_and_both_keep(pair):
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        written = db.execute("INSERT INTO ticket (luck) VALUES (random()) RETURNING *").fetchone()
        assert db.execute("SELECT * FROM ticket WHERE id = %s", written[:1]).fetchone() == written
        assert db.execute("SELECT now()").fetchone()[0] == written[1]
        assert db.execute("SELECT lastval()").fetchone()[0] == written[0]
    assert counts["agreed"] == 4
    pair.assert_equal()


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_parameters_and_results_agree_in_both_formats(pair, binary):
    values = [9, 1, "ab   ", "it's ", "\\ é", decimal.Decimal("2.50"), 0.1, 0.5, True,
              datetime.date(2024, 2, 29), datetime.datetime(2024, 1, 2, 3, 4, 5, 678901),
              datetime.datetime(2024, 7, 1, tzinfo=datetime.timezone.utc), datetime.time(1, 2, 3),
              b"\0\xff", uuid.uuid4(), 2**62]
    marks = ", ".join(["%b" if binary else "%t"] * len(values))
    with pair.connect() as db, pair.counting() as counts:
        db.execute("SET TimeZone = 'Asia/Kolkata'")
        for prepare in False, True:
            inserted = db.execute(f"INSERT INTO item VALUES ({marks})", values, prepare=prepare)
            assert (inserted.rowcount, inserted.description) == (1, None)
            read = db.execute("SELECT * FROM item WHERE id = %s", [9], prepare=prepare,
                              binary=binary)
            assert list(read.fetchone()) == values
            deleted = db.execute("DELETE FROM item WHERE id = %s RETURNING big, ok", [9],
                                 prepare=prepare, binary=binary)
            assert deleted.fetchall() == [(2**62, True)]
    assert counts == {"agreed": 6}


def test_after_an_unchecked_write_only_its_table_goes_unchecked(pair):
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        with db.cursor().copy("COPY heap FROM STDIN") as copy:
            copy.write_row((77, "copied"))
        assert db.execute("SELECT word FROM heap WHERE n = 77").fetchall() == [("copied",)]
    assert "agreed" not in counts
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        db.execute("UPDATE ticket SET luck = random()")
        db.execute("SELECT luck FROM ticket")
        db.execute("SELECT word FROM heap WHERE n = 77")
    assert counts == {"varying_value": 1, "unchecked_write": 1, "agreed": 1}
    pair.assert_equal()


def test_an_answer_too_large_to_hold_reaches_the_client_unchecked(pair):
    with pair.connect() as db, pair.counting() as counts:
        found = db.execute("SELECT repeat('x', 1000000) FROM generate_series(1, 20)").fetchall()
    assert found == [("x" * 1000000,)] * 20 and counts == {"too_large": 1}


def test_a_write_that_returns_too_many_rows_to_hold_gives_them_all(pair):
    pair.run("CREATE TABLE wide (id int PRIMARY KEY)",
             "INSERT INTO wide SELECT generate_series(1, 20)")
    with pair.connect() as db, pair.counting() as counts:
        found = db.execute("DELETE FROM wide RETURNING repeat('x', 1000000)").fetchall()
    assert found == [("x" * 1000000,)] * 20 and counts == {"too_large": 1}


def test_a_role_has_its_own_rights_alone(pair):
    pair.run(f"""DROP ROLE IF EXISTS ann; CREATE ROLE ann LOGIN PASSWORD '{PASSWORD}';
        GRANT SELECT ON item TO ann; GRANT INSERT ON heap TO ann;
        CREATE FUNCTION as_owner() RETURNS bigint LANGUAGE sql SET session_authorization = postgres
            AS 'SELECT count(*) FROM heap'""")
    with connect(url(pair.cluster.front.port, user="ann")) as db, pair.counting() as counts:
        db.execute("SELECT id FROM item")
        db.execute("INSERT INTO heap VALUES (3)")
        assert failure_of(db, "BEGIN", "SELECT * FROM heap") == "42501"
        assert failure_of(db, "SELECT as_owner()") == "42501"
    assert counts == {"agreed": 1, "rights": 1, "failed": 1, "unsupported": 1}


WRITE = "UPDATE part SET item = 2 WHERE id = 50"
DESCRIBE_PORTAL = message("D", b"P\0")
CONVERSATIONS = {
    "simple": query(WRITE + " RETURNING id") + query(WRITE + " -- note") + query(WRITE + ";"),
    "described": run(WRITE) + run(WRITE + " RETURNING item") + run("TABLE part") + SYNC,
    "not described": parse(WRITE) + bind() + execute() + parse("TABLE part") + bind() + execute()
    + SYNC,
    "binary": parse(WRITE + " RETURNING id") + bind(binary=True) + DESCRIBE_PORTAL + execute()
    + SYNC,
    "named": parse("UPDATE part SET item = $1 WHERE id = 50", "w") + message("D", b"Sw\0") + SYNC
    + call("w", b"1") + FLUSH + call("w", b"2") + SYNC,
    "in pieces": query("BEGIN") + parse("SELECT id FROM item ORDER BY id") + bind(portal="p")
    + execute("p", 2) + SYNC + execute("p", 2) + SYNC + query("COMMIT"),
    "error in a batch": run(WRITE) + run("SELECT 1 / (id - id) FROM item") + run(WRITE) + SYNC
    + query("TABLE part"),
    "failed block": query("BEGIN") + query("INSERT INTO part VALUES (50)") + query(WRITE)
    + query("COMMIT") + query("TABLE part"),
    "block in a batch": run("BEGIN") + run(WRITE) + run("COMMIT") + run("TABLE part") + SYNC,
    "chain": query("BEGIN") + query(WRITE) + query("COMMIT AND CHAIN") + query(WRITE)
    + query("ROLLBACK"),
    "read only": query("BEGIN READ ONLY") + query("TABLE part") + query(WRITE) + query("END"),
    "serializable": query("BEGIN") + query("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
    + query(WRITE) + query("SHOW transaction_isolation") + query("END"),
    "early snapshot": query("BEGIN") + query("CLOSE ALL") + query(WRITE) + query("END"),
    "nothing": query("") + run("") + SYNC + query("SELECT FROM part") + query("SELEC 1"),
}


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_a_client_gets_the_very_messages_that_the_primary_would_send(pair, name):
    def replies(target):
        pair.run("DELETE FROM part", "INSERT INTO part VALUES (50, 1)")
        with Wire(target) as wire:
            return wire.exchange(sent, "Z" * turns)

    sent, turns, at = CONVERSATIONS[name], 0, 0
    while at < len(sent):
        turns += sent[at] in b"QS"
        at += 1 + int.from_bytes(sent[at + 1:at + 5], "big")
    assert replies(pair.cluster.url) == replies(pair.cluster.primary.url)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_setting_refuses_what_cannot_be_checked(rig, engine):
    pair = start_pair(rig, engine, 'unchecked = "refuse"')
    pair.run("CREATE TABLE t (id int PRIMARY KEY, x float8)", "INSERT INTO t VALUES (1, 0)")
    with pair.connect() as db:
        with pytest.raises(psycopg.errors.FeatureNotSupported, match="order in which rows"):
            db.execute("SELECT * FROM t LIMIT 1")
        for write in "UPDATE t SET x = random()", "UPDATE t SET x = 1; UPDATE t SET x = 2":
            assert failure_of(db, write) == "0A000"
            assert failure_of(db, "BEGIN", "INSERT INTO t VALUES (2, 0)", write) == "0A000"
        untranslated = failure_of(db, "UPDATE t SET x = cos(x) - 1")
        assert untranslated == ("0A000" if engine == "firebird" else None)
        assert db.execute("SELECT * FROM t").fetchall() == [(1, 0)]
        assert failure_of(db, "CREATE TABLE u (n int)", "SET hihooi.diversity = 'off'",
                          "UPDATE t SET x = random()") is None
    pair.assert_equal()
