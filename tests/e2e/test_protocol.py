"""Raw messages must get the replies that one PostgreSQL gives. Replicas are paused, so a misrouted
read shows. Each case runs with a backend of its own, and with one that it shares."""

import struct
import threading

import psycopg
import pytest

from rig import connect, rows, wait_for
from wire import (FLUSH, SYNC, Wire, bind, call, close, execute, message, parse, query, run,
                  sqlstate, startup, text)

READ, PAY = "SELECT bal FROM acct WHERE id = $1", "UPDATE acct SET bal = bal + 1 WHERE id = $1"
ALL, FAIL = query("TABLE acct ORDER BY id"), run("INSERT INTO acct VALUES (2)")
ONE = struct.pack("!i", 1)
INT4_PLUS = struct.pack("!ihhhi", 177, 1, 1, 2, 4) + ONE + struct.pack("!i", 4) + ONE + b"\0\1"

# A case is a list of bytes to send, each alone or with the reply types to wait for instead of Z.
CASES = {
    "flush-without-sync": [(parse(READ) + message("D", b"S\0") + FLUSH, "T"),
                           (bind(b"2") + execute() + FLUSH, "C"), SYNC],
    "error-comes-without-flush": [(FAIL, "E"), (run(PAY, b"1") + ALL, ""), SYNC, ALL],
    "unnamed-statement-bound-later": [
        parse(READ) + SYNC, call("", b"2") + SYNC, run(READ, b"3") + SYNC, call("", b"1") + SYNC,
        query("SELECT 1"), call("", b"1") + SYNC],
    "unnamed-write-outlives-our-own-queries": [
        run(PAY, b"1") + SYNC, run("SET lock_timeout = 5000") + SYNC, parse(PAY) + SYNC,
        call("", b"1") + SYNC, call("", b"1") + SYNC, run(READ, b"1") + SYNC],
    "named-statement-changes-node": [
        parse(READ, "q") + bind(ONE, name="q", binary=True) + execute() + SYNC,
        run(PAY, b"1") + SYNC, bind(ONE, name="q", binary=True) + execute() + SYNC,
        call("q", b"2") + SYNC, parse(READ, "q") + SYNC, query("EXECUTE q (1)"),
        query("SELECT name FROM pg_prepared_statements"), query("DEALLOCATE q"),
        call("q", b"2") + SYNC],
    "skipped-parse-and-close": [
        parse(READ, "kept") + SYNC, FAIL + close("kept") + parse(PAY, "lost") + SYNC,
        call("kept", b"1") + SYNC, call("lost", b"1") + SYNC,
        FAIL + close("kept") + parse(PAY, "kept") + SYNC, call("kept", b"1") + SYNC,
        close("kept") + parse(PAY, "kept") + call("kept", b"1") + SYNC, ALL],
    "deallocate-all-in-a-batch": [
        parse(PAY, "q") + call("q", b"1") + SYNC,
        run(PAY, b"1") + run("DEALLOCATE ALL") + SYNC, call("q", b"1") + SYNC,
        query("DISCARD ALL"), run(PAY, b"1") + SYNC, run(READ, b"1") + SYNC],
    "statement-prepared-by-sql": [
        query(f"PREPARE pay (int) AS {PAY}"), call("pay", b"1") + SYNC, run(READ, b"1") + SYNC,
        parse(READ, "pay") + SYNC, call("pay", b"1") + SYNC, close("pay") + SYNC,
        query("EXECUTE pay (1)")],
    "batch-is-atomic": [run(READ, b"1") + run(PAY, b"1") + FAIL + run(PAY, b"3") + SYNC, ALL],
    "query-ends-an-open-batch": [
        query("SET synchronous_commit = off"), run(PAY, b"1") + query("SELECT 1"),
        run(READ, b"1") + SYNC, run(PAY, b"2") + query("SET TRANSACTION READ WRITE"),
        run(READ, b"2") + SYNC],
    "unnamed-portal-is-replaced": [
        query("BEGIN"), parse("TABLE acct ORDER BY id") + bind() + execute(limit=1) + SYNC,
        run(READ, b"2") + SYNC, execute() + SYNC, query("COMMIT")],
    "pipelined-writes-then-reads": [((run(PAY, b"1") + SYNC + run(READ, b"1") + SYNC
                                      + run(READ, b"2") + SYNC) * 200, "Z" * 600)],
    "long-batch": [run(PAY, b"1") * 5000 + run(READ, b"1") + SYNC, run(READ, b"1") + SYNC],
    "transactions-in-one-batch": [
        run("BEGIN") + run(PAY, b"1") + run("COMMIT") + run(READ, b"1") + SYNC,
        run(PAY, b"2") + run("COMMIT") + run(PAY, b"3") + FAIL + SYNC, ALL,
        run("BEGIN") + run(PAY, b"3") + run("SAVEPOINT s") + FAIL + run("COMMIT") + SYNC,
        run("ROLLBACK TO s") + run("COMMIT") + SYNC, run(READ, b"3") + SYNC],
    "commit-that-fails": [
        query("CREATE TABLE late (a int REFERENCES acct INITIALLY DEFERRED)"),
        query("INSERT INTO late VALUES (9)"), run("INSERT INTO late VALUES (9)") + SYNC,
        query("BEGIN; INSERT INTO late VALUES (9)"), run("COMMIT") + run(PAY, b"1") + SYNC, ALL],
    "portal-with-row-limit": [
        query("BEGIN"),
        parse("SELECT id FROM acct ORDER BY id") + bind(portal="w") + execute("w", 2) + SYNC,
        run(PAY, b"1") + SYNC, execute("w", 2) + SYNC, query("COMMIT"), execute("w") + SYNC],
    "result-type-changes": [
        parse("SELECT * FROM acct WHERE id = 1", "q") + call("q") + SYNC,
        query("ALTER TABLE acct ADD tag text"), call("q") + SYNC, call("q") + SYNC,
        close("q") + run("SELECT * FROM acct WHERE id = 1") + SYNC],
    "copy-in-and-out": [
        (query("COPY acct FROM STDIN"), "G"),
        message("d", b"4\t4") + message("d", b"0\n") + message("c"),
        (parse("COPY acct FROM STDIN") + bind() + execute() + SYNC, "G"),
        message("d", b"5\t50\n") + message("c") + SYNC,
        query("COPY (TABLE acct ORDER BY id) TO STDOUT")],
    "copy-that-fails": [
        (query("COPY acct FROM STDIN"), "G"),
        message("d", b"oops\n") + message("d", b"9\t9\n" * 9999) * 50 + message("c"),
        (query("COPY acct FROM STDIN"), "G"), message("f", text("gave up")),
        (parse("COPY acct FROM STDIN") + bind() + execute() + SYNC, "G"),
        message("f", text("gave up")) + SYNC, run(READ, b"1") + SYNC],
    "notices-settings-and-notify": [
        query("DO $$ BEGIN RAISE NOTICE 'hello'; END $$"), query("SET application_name = 'shop'"),
        run(READ, b"1") + SYNC, query("LISTEN bell"), query("NOTIFY bell, 'ring'"), query(""),
        query("UPDATE acct SET bal = 0; NOTIFY bell, 'again'"), run("") + SYNC],
    "function-call": [message("F", INT4_PLUS), run(READ, b"1") + SYNC],
    "statements-that-refuse-a-block": [
        run("VACUUM acct") + SYNC, run("CREATE INDEX CONCURRENTLY ON acct (bal)") + SYNC,
        run("DO $$ BEGIN UPDATE acct SET bal = 0; COMMIT; END $$") + SYNC, ALL],
    "large-messages": [
        run("SELECT length($1::text), repeat('z', 20000000)", b"y" * 20_000_000) + SYNC],
    "deep-expression": [query("SELECT bal" + " + 1" * 100_000 + " FROM acct"),
                        run(READ, b"1") + SYNC],
}


def comparable(kind, body):
    """The message without what may differ between servers: ids and wording."""
    if kind in "EN":
        return sqlstate(body)
    if kind == "T":
        columns, rest = [], body[2:]
        while rest:
            name, _, rest = rest.partition(b"\0")
            columns.append((name, rest[6:18]))
            rest = rest[18:]
        return columns
    return body[4:] if kind == "A" else body if len(body) < 200 else hash(body)


def reset(server):
    rows(server.url, "DROP TABLE IF EXISTS late, acct;"
                     "CREATE TABLE acct (id int PRIMARY KEY, bal int);"
                     "INSERT INTO acct VALUES (1, 10), (2, 20), (3, 30)")


@pytest.fixture(scope="module")
def crowded(module_rig):
    return module_rig.cluster(replicas=1, extra='[pool]\nsize = 1\nwait_timeout = "150ms"')


def take_the_backend(rival):
    """Use the names that the cases use for other statements, unless the case holds the backend."""
    rival.exchange(close("q") + parse("SELECT 'not yours'", "q") + close("lost")
                   + parse("SELECT 'not yours'", "lost") + parse("SELECT 'not yours'") + SYNC)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("front", ["cluster", "crowded"])
def test_replies(request, reference, front, name):
    cluster = request.getfixturevalue(front)
    reset(reference)
    reset(cluster)
    with cluster.paused(), Wire(cluster.url) as rival, Wire(cluster.url) as ours, \
            Wire(reference.url) as plain:
        for number, step in enumerate(CASES[name]):
            take_the_backend(rival)
            sent, awaited = step if isinstance(step, tuple) else (step, "Z")
            found, expected = ([(kind, comparable(kind, body))
                                for kind, body in wire.exchange(sent, awaited)]
                               for wire in (ours, plain))
            assert found == expected, f"step {number}"


def sleepers(servers):
    question = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    return sum(rows(server.url, question)[0][0] for server in servers)


@pytest.mark.parametrize("route", ["auto", "primary"])
def test_cancel_reaches_only_the_callers_statement(cluster, route):
    cluster.settle()
    servers = cluster.replicas if route == "auto" else [cluster.primary]
    outcomes = {}

    def sleep(db):
        try:
            db.execute("SELECT pg_sleep(100)")
        except psycopg.Error as error:
            outcomes[db] = error.sqlstate

    options = f"-c hihooi.route={route}"
    with connect(cluster.url, options=options) as first, \
            connect(cluster.url, options=options) as second:
        threads = [threading.Thread(target=sleep, args=(db,)) for db in (first, second)]
        for thread in threads:
            thread.start()
        wait_for("both to run", lambda: sleepers(servers) == 2)
        with Wire(cluster.front.port) as forged:
            forged.socket.sendall(struct.pack("!iiii", 16, 80877102, second.info.backend_pid, 1))
            assert forged.receive() is None
        first.cancel()
        threads[0].join()
        assert outcomes == {first: "57014"}
        assert sleepers(servers) == 1
        second.cancel()
        threads[1].join()
        assert first.execute("SELECT 1").fetchall() == [(1,)]


@pytest.mark.parametrize("garbage", [
    message("?"), b"Q" + struct.pack("!i", 2), b"Q" + struct.pack("!i", -1),
    message("Q", b"no end"), message("B", b"\0\0\xff\xff") + SYNC, message("D", b"X\0") + SYNC,
    b"S" + struct.pack("!i", 20_000), message("P", text("", "SELECT 1") + b"\0\5") + SYNC])
def test_malformed_message_ends_only_its_connection(cluster, garbage):
    with connect(cluster.url) as bystander, Wire(cluster.url) as wire:
        (kind, body), = wire.exchange(garbage, "E")
        assert sqlstate(body) == "08P01"
        assert wire.receive() is None
        assert bystander.execute("SELECT 1").fetchall() == [(1,)]


@pytest.mark.parametrize("packet, code", [
    (b"GET / HTTP/1.1\r\n\r\n", "08P01"), (startup("user", "x" * 10_000), "08P01"),
    (startup("user", "postgres", version=2 << 16), "0A000"), (startup("database", "app"), "28000"),
    (startup("user", "postgres", "replication", "database"), "0A000")])
def test_bad_startup_is_refused(cluster, packet, code):
    with Wire(cluster.front.port) as wire:
        assert sqlstate(wire.exchange(packet, "E")[-1][1]) == code


def test_newer_protocol_is_negotiated_down(cluster, reference):
    packet = startup("user", "postgres", "_pq_.new", "1", version=(3 << 16) + 2)
    with Wire(cluster.front.port) as ours, Wire(reference.port) as plain:
        assert ours.exchange(packet, "R") == plain.exchange(packet, "R")


def test_replies_show_the_primarys_numbers(cluster):
    # Objects that replicas never see make their numbers drift from the primary's.
    rows(cluster.url, "CREATE TEMP TABLE drift (a int); CREATE TYPE mood AS ENUM ('ok');"
                      "CREATE TABLE felt (gone int, m mood, ms mood[]);"
                      "ALTER TABLE felt DROP gone; INSERT INTO felt VALUES ('ok', '{ok}')")
    cluster.settle()
    cluster.forget_reads()
    read = "SELECT m AS probe, ms, felt FROM felt"
    describe_in_binary = parse(read) + bind(binary=True) + message("D", b"P\0") + execute() + SYNC
    with Wire(cluster.url) as ours, Wire(cluster.primary.url) as direct:
        assert ours.exchange(query(read)) == direct.exchange(query(read))
        assert cluster.replica_reads() == 1
        for sent in (describe_in_binary, parse(read, "q") + SYNC,
                     bind(name="q", binary=True) + execute() + SYNC):
            assert ours.exchange(sent) == direct.exchange(sent)
