"""Statement capture. The shared cluster logs unrepeatable writes as rows."""

from contextlib import closing

import psycopg
import pytest

import parity
from load import SCHEMA, Load
from rig import PASSWORD, connect, pg_tool, rows, url, wait_for
from statement_rig import (FIXTURE, assert_exact, await_replays, new_cluster, new_server, prepare,
                           replays)

DECLARED = """
[[function]]
name = "public.add_declared"
reads = ["public.acct"]
writes = ["public.report"]
[[function]]
name = "public.add_misdeclared"
writes = ["public.acct"]
"""


@pytest.fixture(scope="module")
def cluster(module_rig):
    return new_cluster(module_rig, DECLARED, primary_keys='unrepeatable = "rows"')


@pytest.fixture
def db(cluster):
    with connect(cluster.url) as client:
        yield client
    assert_exact(cluster)


def test_time_is_fixed_and_unrepeatable_writes_travel_as_rows(cluster, db):
    prepare(cluster, """
        CREATE TABLE timed (at timestamptz, day date, clock time, shown text);
        CREATE TABLE drawn (id serial PRIMARY KEY, at timestamptz DEFAULT now(), r float8,
                            u uuid DEFAULT gen_random_uuid())""")
    db.execute("SET TimeZone = 'Asia/Tokyo'; SET DateStyle = 'German'")
    db.execute("INSERT INTO timed VALUES (now(), CURRENT_DATE, localtime, current_timestamp::text)")
    assert replays(cluster, "INSERT INTO timed") == 1
    db.execute("INSERT INTO timed VALUES ('now', 'today')")
    db.execute("INSERT INTO timed VALUES (%s)", ["now"])
    db.execute("INSERT INTO timed SELECT clock_timestamp() FROM acct")
    db.execute("BEGIN; INSERT INTO drawn (r) VALUES (0); ROLLBACK")
    db.execute("INSERT INTO drawn (r) SELECT random() FROM generate_series(1, 50)")
    assert db.execute("SELECT lastval()").fetchone() == (51,)
    db.execute("UPDATE drawn SET r = random()")
    db.execute("DELETE FROM drawn WHERE id IN (SELECT id FROM drawn LIMIT 5)")
    assert replays(cluster, "INSERT INTO timed") == 1
    assert replays(cluster, "UPDATE drawn") + replays(cluster, "DELETE FROM drawn") == 0


def test_parameters_keep_their_values_and_types(cluster, db):
    prepare(cluster, "CREATE TABLE typed (a bigint, b text, c bool, d numeric)")
    values = [(-2**63, "it's \\ $1 😀", True, "1e-25"), (7, "", False, None)]
    for row in values:
        db.execute("INSERT INTO typed VALUES (%b, %s, %b, %s)", row)
    db.execute("UPDATE typed SET a = a / %s WHERE b <> %s", [2, "$2"])
    assert (replays(cluster, "INSERT INTO typed"), replays(cluster, "UPDATE typed")) == (2, 1)


def test_large_update_is_one_statement_unless_its_order_matters(cluster, db):
    prepare(cluster, "INSERT INTO acct SELECT g, 0 FROM generate_series(9000, 4, -1) g")
    db.execute("UPDATE acct SET bal = bal + 1")
    assert replays(cluster, "UPDATE acct") == 1
    db.execute("UPDATE acct SET id = id + CASE id WHEN 4 THEN 9000 ELSE 0 END WHERE id > 3")
    assert replays(cluster, "UPDATE acct") == 1


def test_triggers_procedures_and_cascades_run_again(cluster, db):
    prepare(cluster, """
        CREATE TABLE card (owner int REFERENCES acct ON DELETE CASCADE);
        INSERT INTO card VALUES (3);
        CREATE PROCEDURE transfer(a int, b int, amount int) LANGUAGE plpgsql AS $$ BEGIN
          UPDATE acct SET bal = bal - amount WHERE id = a;
          UPDATE acct SET bal = bal + amount WHERE id = b; END $$;
        CREATE TABLE sale (amount int); CREATE TABLE lottery (amount int);
        CREATE FUNCTION book() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          INSERT INTO report VALUES (new.amount); RETURN new; END $$;
        CREATE TRIGGER book AFTER INSERT ON sale FOR EACH ROW EXECUTE FUNCTION book();
        CREATE FUNCTION draw() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          new.amount := random() * 1e9; RETURN new; END $$;
        CREATE TRIGGER draw BEFORE INSERT ON lottery FOR EACH ROW EXECUTE FUNCTION draw()""")
    statements = {"CALL transfer(1, 2, 5)": 1, "INSERT INTO sale VALUES (4)": 1,
                  "DELETE FROM acct WHERE id = 3": 1, "INSERT INTO lottery VALUES (0)": 0}
    for statement in statements:
        db.execute(statement)
    assert {each: replays(cluster, each[:13]) for each in statements} == statements


def test_writes_nested_in_a_statement_keep_their_order(cluster, db):
    prepare(cluster, """
        CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF tg_op = 'UPDATE' THEN UPDATE acct SET note = 'later' WHERE id = 2;
          ELSE INSERT INTO acct VALUES (3, 0, 'again'); END IF;
          RETURN NULL; END $$;
        CREATE TRIGGER meddle AFTER UPDATE OR DELETE ON acct FOR EACH ROW WHEN (old.id = 1)
          EXECUTE FUNCTION meddle()""")
    db.execute("UPDATE acct SET bal = 0")
    db.execute("DELETE FROM acct WHERE id <> 2")
    assert rows(cluster.url, "TABLE acct ORDER BY id") == [(2, 0, "later"), (3, 0, "again")]


def test_declared_sets_let_opaque_code_run_again(cluster, db):
    prepare(cluster, "".join(f"""
        CREATE FUNCTION add_{kind}() RETURNS void LANGUAGE plpgsql AS $$ BEGIN
          EXECUTE 'INSERT INTO report SELECT sum(bal) FROM acct'; END $$;"""
                             for kind in ("declared", "misdeclared", "undeclared")))
    for kind, expected in {"declared": 1, "misdeclared": 0, "undeclared": 0}.items():
        db.execute(f"SELECT add_{kind}()")
        assert replays(cluster, f"SELECT add_{kind}") == expected


def test_write_that_read_an_older_state_travels_as_rows(cluster, db):
    prepare(cluster)
    for concurrent, expected in [("UPDATE acct SET bal = 99", 0), ("UPDATE probe SET n = 0", 1)]:
        with db.transaction():
            db.execute("INSERT INTO report SELECT bal FROM acct")
            rows(cluster.url, concurrent)
        assert replays(cluster, "INSERT INTO report") == expected
    with db.transaction():
        db.execute("DELETE FROM acct WHERE bal = 99")
        rows(cluster.primary.url, "INSERT INTO acct VALUES (4, 99)")
    assert rows(cluster.url, "SELECT id FROM acct") == [(4,)]


def test_savepoints_undo_statements(cluster, db):
    prepare(cluster)
    with db.transaction():
        db.execute("UPDATE acct SET bal = bal + 1 WHERE id = 1")
        with pytest.raises(psycopg.errors.UniqueViolation), db.transaction():
            db.execute("UPDATE acct SET bal = bal + 10 WHERE id = 1")
            db.execute("INSERT INTO acct VALUES (1)")
        db.execute("UPDATE acct SET note = random()")
        with db.transaction():
            db.execute("UPDATE acct SET bal = bal + 100 WHERE id = 1")
    assert replays(cluster, "UPDATE acct") == 2
    assert rows(cluster.replicas[0].url, "SELECT bal FROM acct WHERE id = 1") == [(111,)]


def test_statements_run_as_their_role_and_refusals_change_nothing(cluster):
    prepare(cluster, f"""
        CREATE ROLE clerk LOGIN PASSWORD '{PASSWORD}'; GRANT USAGE ON SCHEMA public TO clerk;
        ALTER TABLE acct OWNER TO clerk""")
    with connect(url(cluster.front.port, user="clerk")) as db:
        db.execute("UPDATE acct SET note = current_user WHERE id = 1")
        db.execute("UPDATE acct SET note = session_user WHERE id = 2")
        assert replays(cluster, "UPDATE acct") == 1
        for statement in ['DROP TRIGGER "0_hihooi_rows" ON acct',
                          'ALTER TRIGGER "0_hihooi_rows" ON acct RENAME TO mine']:
            with pytest.raises(psycopg.errors.DependentObjectsStillExist) as refused:
                db.execute(f"DELETE FROM acct; {statement}")
            assert 'capture = "rows"' in refused.value.diag.message_hint
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute("DELETE FROM hihooi.journal")
        assert db.execute("UPDATE acct SET bal = 0").rowcount == 3
    assert_exact(cluster)


def test_ddl_that_cannot_see_a_tables_columns_is_refused(cluster, db):
    prepare(cluster)
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    rows(cluster.url, "ALTER TABLE acct ADD first int")
    with pytest.raises(psycopg.errors.SerializationFailure):
        db.execute("ALTER TABLE acct ADD second int")
    db.execute("ROLLBACK; UPDATE acct SET first = 1")


def test_a_replica_of_another_engine_is_refused(cluster):
    edge = f"sqlite://{cluster.data_dir}/edge.db"
    added = cluster.cli("replica", "add", "edge", edge, check=False)
    assert added.returncode != 0 and "needs PostgreSQL replicas" in added.stderr
    assert cluster.states() == ["serving"]


def test_direct_writes_are_replicated(cluster):
    prepare(cluster)
    for statement in ["UPDATE acct SET bal = random() * 100",
                      "SET session_replication_role = replica; DELETE FROM acct WHERE id = 1",
                      "ALTER TABLE acct DISABLE TRIGGER ALL; INSERT INTO acct VALUES (9)",
                      "CREATE TABLE direct AS SELECT 1 AS a; INSERT INTO direct VALUES (2)",
                      "BEGIN; TRUNCATE probe; PREPARE TRANSACTION 'p'", "COMMIT PREPARED 'p'"]:
        rows(cluster.primary.url, statement)
    assert_exact(cluster)
    assert "hihooi" not in pg_tool("pg_dump", "--no-publications", cluster.primary.url)


@pytest.mark.parametrize("steps", [case for case in parity.read_cases()
                                   if case.id.startswith("replication/")])
def test_ddl_and_awkward_tables(cluster, reference, steps):
    parity.assert_case_holds(cluster, reference, steps)


def test_a_client_can_neither_forge_nor_read_the_journal(cluster, db):
    prepare(cluster, f"""CREATE ROLE forger LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data;
                         GRANT ALL ON acct TO forger""")
    written = "UPDATE acct SET bal = 0 WHERE id = 1"
    with db.transaction(force_rollback=True):
        db.execute(written)
        terms, = db.execute("SELECT split_part(new_row, ',', 2) FROM hihooi.journal "
                            "WHERE kind = 's' AND xid = pg_current_xact_id()").fetchone()
    with connect(url(cluster.primary.port, user="forger")) as forger, forger.transaction():
        for text in (written, "UPDATE acct SET bal = 5"):
            forger.execute("SELECT hihooi.announce(%s, %s, '{public}')", [text, terms])
            forger.execute(written)
        forger.execute("SELECT hihooi.mark_commit('1', true)")
        assert forger.execute("TABLE hihooi.journal").fetchall() == []
    assert replays(cluster, "UPDATE acct") == 0


def test_a_replay_leaves_nothing_for_the_applier_to_run(cluster, db):
    prepare(cluster, """
        CREATE ROLE tenant; GRANT USAGE ON SCHEMA public TO tenant;
        CREATE TABLE late (a int UNIQUE DEFERRABLE); GRANT ALL ON late, acct TO tenant;
        CREATE FUNCTION public.quote_ident(name) RETURNS text
          RETURN (1 / length($1::text))::text""")
    replay = "SELECT hihooi.replay_statements('tenant', %s, true, 1, 0)"
    with connect(cluster.replicas[0].url, options="-c session_replication_role=replica") as applier:
        for text, reason in [("UPDATE acct SET bal = 0", "other rows"),
                             ("RESET ROLE", "cannot set"),
                             ("TABLE report", "permission denied"),
                             ("CREATE TEMP TABLE t ()", "changes the schema"),
                             ("INSERT INTO late VALUES (1); DELETE FROM late", "deferrable"),
                             ("PREPARE p AS SELECT", "prepares")]:
            with pytest.raises(psycopg.Error, match=reason):
                applier.execute(replay, [f"SET search_path = public; {text}"])


def test_a_role_that_was_just_made_directly_can_write(cluster):
    prepare(cluster)
    rows(cluster.primary.url, f"CREATE ROLE fresh LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
    rows(url(cluster.front.port, user="fresh"), "UPDATE acct SET bal = 0 WHERE id = 1")
    assert_exact(cluster)


def test_a_replay_that_differs_is_repaired(rig):
    cluster = new_cluster(rig)
    prepare(cluster)
    rows(cluster.replicas[0].url, "UPDATE acct SET bal = 0")
    rows(cluster.url, "UPDATE acct SET bal = bal + 1 WHERE id = 1")
    wait_for("the repair", lambda: cluster.status()["replicas"][0].get("last_repair")
             and cluster.states() == ["serving"])
    assert "other rows than on the primary" in cluster.front.log()
    assert cluster.differences() == []


def test_a_switchover_and_a_failover_go_on_capturing_statements(rig):
    cluster = new_cluster(rig, replicas=2)
    original, (first, second) = cluster.primary, cluster.replicas
    prepare(cluster, SCHEMA + "CREATE TABLE ticket (id serial)")
    with Load(cluster.url) as load:
        load.go_on(30)
        cluster.cli("promote", "r1")
        cluster.primary, cluster.replicas = first, [second, original]
        wait_for("the old primary", lambda: cluster.states() == ["serving"] * 2)
        await_replays(cluster)
        cluster.front.stop()
        cluster.start()
        load.go_on(30)
        cluster.cli("verify")
        rows(cluster.url,
             "SELECT FROM generate_series(1, 30000) WHERE nextval('ticket_id_seq') > 0;"
             "INSERT INTO ticket DEFAULT VALUES")
        first.kill()
        cluster.cli("promote", "r2")
        cluster.primary, cluster.replicas = second, [original]
        load.go_on(30)
    assert rows(cluster.url, "INSERT INTO ticket DEFAULT VALUES RETURNING id > 30001") == [(True,)]
    await_replays(cluster)
    assert_exact(cluster)
    load.assert_all_once_in(original.url)


def test_kills_and_seeding_under_load_lose_nothing(rig):
    cluster = new_cluster(rig)
    prepare(cluster, SCHEMA)
    with Load(cluster.url) as load:
        load.go_on()
        cluster.front.kill()
        rows(cluster.primary.url, "UPDATE acct SET bal = 1")
        cluster.front.start()
        load.go_on()
        cluster.replicas.append(new_server(rig))
        cluster.cli("replica", "add", "r2", cluster.replicas[1].url)
        wait_for("the new replica", lambda: cluster.states() == ["serving"] * 2)
        cluster.primary.kill()
        cluster.primary.start()
        load.go_on()
        cluster.cli("verify")
    assert_exact(cluster)
    for replica in cluster.replicas:
        load.assert_all_once_in(replica.url)
    wait_for("an empty journal", lambda: not rows(cluster.primary.url, "TABLE hihooi.journal"))


def test_a_kill_between_a_commit_and_its_capture_loses_nothing(cluster):
    prepare(cluster)
    with (connect(cluster.primary.url) as blocker, closing(connect(cluster.url)) as db,
          blocker.transaction()):
        blocker.execute("LOCK hihooi.numbering IN EXCLUSIVE MODE")
        db.pgconn.send_query(b"UPDATE acct SET bal = bal + 1 WHERE id = 1")
        wait_for("the commit",
                 lambda: rows(cluster.primary.url, "SELECT 1 FROM acct WHERE bal = 11"))
        cluster.front.kill()
    cluster.start()
    assert replays(cluster, "UPDATE acct") == 1
    assert_exact(cluster)


def test_capture_changes_between_rows_and_statements(rig):
    cluster = rig.cluster(replicas=1, primary_keys='capture = "rows"')
    for before, after in [("rows", "statements"), ("statements", "rows")]:
        cluster.front.stop()
        cluster.config.write_text(cluster.config.read_text().replace(f'"{before}"', f'"{after}"'))
        cluster.front.start()
        rows(cluster.url, FIXTURE)
        rows(cluster.url, "UPDATE acct SET bal = bal + 1")
        wait_for("the replica",
                 lambda: cluster.states() == ["serving"] and not cluster.differences())
        assert rows(cluster.primary.url, "SELECT to_regclass('hihooi.journal') IS NULL, count(*) "
                    "FROM pg_replication_slots WHERE NOT temporary") == [
                        (True, 1) if after == "rows" else (False, 0)]
