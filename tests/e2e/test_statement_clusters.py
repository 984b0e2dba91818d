"""Statement capture with parallel replay, failover, restore, an upgrade and several nodes."""

import json

import psycopg
import pytest

import nodes
from load import SCHEMA, Load
from rig import connect, digests, pg_tool, rows, wait_for
from statement_rig import (CAPTURE, assert_exact, await_replays, calls_on, new_cluster, new_server,
                           prepare, replays)

TICKETS = """
CREATE TABLE ticket (id serial PRIMARY KEY, n int GENERATED ALWAYS AS IDENTITY,
                     u uuid DEFAULT gen_random_uuid(), at timestamptz DEFAULT now());"""
NEW_TICKET = "INSERT INTO ticket DEFAULT VALUES RETURNING id, n"
UNREPEATABLE = "UPDATE acct SET bal = random()"


def assert_refuses(target):
    with pytest.raises(psycopg.errors.FeatureNotSupported):
        rows(target, UNREPEATABLE)


def test_independent_statements_replay_in_parallel_and_dependent_ones_in_order(rig):
    cluster = new_cluster(rig, "[apply]\nbatch_transactions = 1\nconnections = 4\n")
    replica, = cluster.replicas
    prepare(cluster)
    # The replica holds up a write of row 1. It polls, since a wait for a lock would time out.
    rows(replica.url, """
        CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          WHILE NOT pg_try_advisory_xact_lock_shared(7) LOOP PERFORM pg_sleep(0.01); END LOOP;
          RETURN new; END $$;
        CREATE TRIGGER hold BEFORE UPDATE ON acct FOR EACH ROW WHEN (old.id = 1)
          EXECUTE FUNCTION hold();
        ALTER TABLE acct ENABLE ALWAYS TRIGGER hold""")
    with connect(replica.url) as gate:
        gate.execute("SELECT pg_advisory_lock(7)")
        with cluster.paused():
            for statement in ["UPDATE acct SET bal = bal * 2 WHERE id = 1",
                              "DELETE FROM acct WHERE id = 2",
                              "INSERT INTO report SELECT bal FROM acct WHERE id = 1",
                              "DELETE FROM acct WHERE id = 3"]:
                rows(cluster.url, statement)
        # One runs beside the first, and one passes the third, which waits. None commits.
        wait_for("the independent statements", lambda: calls_on(replica, "DELETE FROM acct") == 2)
        assert calls_on(replica, "UPDATE acct") + calls_on(replica, "INSERT INTO report") == 0
        assert rows(replica.url, "SELECT count(*) FROM acct") == [(3,)]
    assert [replays(cluster, start) for start in
            ("UPDATE acct", "INSERT INTO report", "DELETE FROM acct")] == [1, 1, 2]
    assert rows(replica.url, "TABLE report") == [(20,)]
    assert_exact(cluster)


def test_an_automatic_failover_goes_on_fixing_values(rig):
    cluster = new_cluster(rig, '[failover]\nautomatic = true\nafter = "2s"\n', replicas=2)
    prepare(cluster, SCHEMA + TICKETS)
    with Load(cluster.url) as load:
        load.go_on(20)
        (last_id, last_n), = [rows(cluster.url, NEW_TICKET) for _ in range(3)][-1]
        assert replays(cluster, "INSERT INTO ticket") == 3
        rows(cluster.url, "DELETE FROM ticket")
        cluster.primary.kill()
        wait_for("a new primary", lambda: cluster.status()["primary"]["name"] != "original")
        load.go_on(20)
    cluster.primary = cluster.replicas.pop(int(cluster.status()["primary"]["name"][1]) - 1)
    cluster.cli("replica", "remove", "original")
    await_replays(cluster)
    (next_id, next_n), = rows(cluster.url, NEW_TICKET)
    assert next_id > last_id and next_n > last_n
    assert replays(cluster, "INSERT INTO ticket") == 1
    assert_refuses(cluster.url)
    assert_exact(cluster)
    load.assert_all_once_in(cluster.replicas[0].url)


def test_restore_replays_statements_and_moves_sequences_on(rig):
    cluster, spare = new_cluster(rig), new_server(rig)
    prepare(cluster, TICKETS + """
        CREATE TABLE card (owner int REFERENCES acct ON DELETE CASCADE);
        INSERT INTO card VALUES (3);
        CREATE FUNCTION book() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          INSERT INTO report VALUES (new.id); RETURN new; END $$;
        CREATE TRIGGER book AFTER INSERT ON ticket FOR EACH ROW EXECUTE FUNCTION book()""")
    cluster.cli("checkpoint")
    for statement in [NEW_TICKET] * 3 + ["DELETE FROM acct WHERE id = 3"]:
        rows(cluster.url, statement)
    cluster.settle()
    chosen, expected = cluster.status()["tsid"], digests(cluster.primary.url)
    rows(cluster.url, "DELETE FROM ticket")
    cluster.cli("restore", spare.url, "--tsid", chosen)
    assert digests(spare.url) == expected
    assert calls_on(spare, "INSERT INTO ticket") == 3
    assert rows(spare.url, "SELECT to_regnamespace('hihooi'), count(*) FROM pg_trigger "
                "WHERE tgname ~ 'hihooi'") == [(None, 0)]
    assert min(rows(spare.url, NEW_TICKET)[0]) > 3
    assert rows(spare.url, "SELECT count(*) FROM report") == [(4,)]


def go_back_to_format_1(cluster):
    """Leave a stopped cluster as it was before values were fixed and writes refused."""
    triggers = [name for name, in rows(cluster.primary.url, "SELECT evtname FROM pg_event_trigger")]
    rows(cluster.primary.url, ";".join([
        *(f'ALTER EVENT TRIGGER "{name}" DISABLE' for name in triggers),
        "SET search_path = pg_catalog; SELECT hihooi.hide_from_dumps(false)",
        "DROP FUNCTION hihooi.defaults_of, hihooi.may_draw, hihooi.print_drawn, "
        "hihooi.draw_identity, hihooi.draw_values; UPDATE hihooi.journal_format SET version = 1",
        "SELECT hihooi.hide_from_dumps(true)",
        *(f'ALTER EVENT TRIGGER "{name}" ENABLE ALWAYS' for name in triggers)]))
    path = cluster.data_dir / "state.json"
    state = json.loads(path.read_text())
    del state["record"]["primary"]["settings"]["url"]["options"]["hihooi.unrepeatable"]
    path.write_text(json.dumps(state))


def test_an_upgraded_cluster_fixes_values_and_refuses_only_once_told_to(rig):
    cluster = new_cluster(rig)
    prepare(cluster, TICKETS)
    history = "SELECT history FROM hihooi.cluster"
    before = rows(cluster.primary.url, history)
    cluster.front.stop()
    go_back_to_format_1(cluster)
    rows(cluster.primary.url, "DELETE FROM acct WHERE id = 1")
    for _ in range(2):
        await_replays(cluster.start())
        rows(cluster.url, UNREPEATABLE)
        rows(cluster.url, NEW_TICKET)
        assert replays(cluster, "INSERT INTO ticket") == 1
        cluster.front.stop()
    cluster.config.write_text(
        cluster.config.read_text().replace(CAPTURE, CAPTURE + 'unrepeatable = "refuse"\n'))
    assert_refuses(cluster.start().url)
    assert rows(cluster.primary.url, history) == before
    assert rows(cluster.primary.url, "TABLE hihooi.journal_format") == [(2,)]
    assert "hihooi" not in pg_tool("pg_dump", "--no-publications", cluster.primary.url)
    assert_exact(cluster)


def test_sessions_on_other_nodes_announce_and_refuse_through_a_restart_of_the_tm(rig):
    roles = {"s1": "session,controller,archiver,extractor", "s2": "session", "tm": "tm"}
    apart = nodes.configure(rig, roles, primary=new_server(rig), replicas=[new_server(rig)],
                            primary_keys=CAPTURE).start()
    first, second = apart["s1"], apart["s2"]
    prepare(first, TICKETS)
    for restarts in True, False:
        for writer, reader in (first, second), (second, first):
            (made, _), = rows(writer.url, NEW_TICKET)
            assert rows(reader.url, "SELECT max(id) FROM ticket") == [(made,)]
            assert_refuses(writer.url)
        assert replays(first, "INSERT INTO ticket") == 2
        if restarts:
            apart["tm"].front.kill()
            apart.start()
            await_replays(first)
    assert_exact(first)
