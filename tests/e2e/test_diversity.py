"""The regimes of a primary with a twin, its conflicts, and its place in an ordinary cluster."""

import random
from concurrent.futures import ThreadPoolExecutor, wait

import psycopg
import pytest

from asking import last_route
from nodes import frozen
from twins import ENGINES, accounts, failure_of, start_pair

READ = "SELECT balance FROM acct WHERE id = {}"
RAISE = "UPDATE acct SET balance = balance + 1 WHERE id = {}"


@pytest.fixture(scope="module", params=ENGINES)
def started(module_rig, request):
    pair = start_pair(module_rig, request.param, "trust_after = 3\nsample_every = 4", replicas=1)
    accounts(pair, "acct", "other")
    yield pair
    assert pair.status()["mismatches"] == 0
    pair.assert_equal()
    pair.cluster.front.stop()


@pytest.fixture
def pair(started):
    started.run("UPDATE acct SET balance = id * 100", "DELETE FROM acct WHERE id > 3")
    return started


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as pool:
        yield pool


def value(db, statement, *parameters):
    return db.execute(statement, parameters or None).fetchone()[0]


def test_the_regime_is_a_setting(pair):
    with pair.connect() as db:
        assert value(db, "SHOW hihooi.diversity") == "pessimistic"
        assert failure_of(db, "SET hihooi.diversity = 'careful'") == "22023"
        with pair.counting() as counts, db.transaction():
            db.execute("SET LOCAL hihooi.diversity = 'optimistic'")
            assert value(db, "SHOW hihooi.diversity") == "optimistic"
            db.execute(RAISE.format(1))
        assert counts == {"not_compared": 1}
        with pair.counting() as counts:
            db.execute(RAISE.format(1))
            db.execute("SET hihooi.diversity = 'off'")
            db.execute(RAISE.format(1))
            db.execute("RESET hihooi.diversity")
            db.execute(RAISE.format(1))
        assert counts == {"agreed": 2}
    with pair.connect("hybrid") as db:
        assert value(db, "SHOW hihooi.diversity") == "hybrid"
    with pytest.raises(psycopg.OperationalError, match="invalid value"):
        pair.connect("careful")


def test_a_transaction_keeps_the_regime_of_its_first_statement(pair):
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        db.execute(RAISE.format(1))
        db.execute("SET LOCAL hihooi.diversity = 'off'")
        db.execute(RAISE.format(2))
    assert counts == {"agreed": 2}


def test_a_transaction_gets_the_primary_s_answer_first_and_commits_after_the_twin_s(pair, threads):
    with pair.connect() as db, pair.counting() as counts:
        db.execute("BEGIN")
        db.execute(READ.format(1))
        with frozen(pair.twin):
            db.execute(RAISE.format(2))
            assert value(db, READ.format(2)) == 201
            commit = threads.submit(db.execute, "COMMIT")
            assert wait([commit], 0.3).not_done
            assert pair.direct("primary", READ.format(2)) == [("200",)]
        commit.result()
    assert counts["agreed"] == 3 and pair.direct("primary", READ.format(2)) == [("201",)]


@pytest.mark.parametrize("parameters", [(), (2,)], ids=["simple", "extended"])
def test_a_transaction_gets_the_twin_s_answer_if_that_is_first(pair, parameters):
    read = READ.format("%s" if parameters else 2)
    with pair.connect() as db:
        value(db, read, *parameters)  # The primary has then checked the client's rights.
        with pair.counting() as counts, db.transaction():
            with pair.stalled_primary("acct"):
                assert value(db, read, *parameters) == 200
            db.execute(RAISE.format(2))
    assert counts == {"agreed": 2, "answered_by_twin": 1}


def test_an_autocommit_read_waits_for_both(pair, threads):
    with pair.connect() as db:
        db.execute(READ.format(2))
        with pair.counting() as counts:
            with pair.stalled_primary("acct"):
                read = threads.submit(value, db, READ.format(2))
                pair.await_lock_wait()
                assert wait([read], 0.3).not_done
            assert read.result() == 200
    assert counts == {"agreed": 1}


def test_in_optimistic_the_primary_skips_reads_that_the_twin_has_answered(pair):
    with pair.connect("optimistic") as db:
        db.execute("SELECT tag FROM other WHERE id = 1")
        db.execute(READ.format(1))
        with pair.counting() as counts, db.transaction():
            db.execute(RAISE.format(3))
            with pair.stalled_primary("other"):
                assert value(db, "SELECT tag FROM other WHERE id = 2") == 20
                # So the twin has made the write too.
                assert [value(db, READ.format(id)) for id in (2, 3)] == [200, 301]
    assert counts == {"not_compared": 4, "answered_by_twin": 3, "skipped_by_primary": 2}


def test_the_primary_skips_no_read_of_a_serializable_transaction(pair, threads):
    with pair.connect("optimistic") as db:
        db.execute(READ.format(1))
        db.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        with pair.counting() as counts:
            with pair.stalled_primary("acct"):
                assert value(db, READ.format(2)) == 200
                second = threads.submit(value, db, READ.format(3))
                assert wait([second], 0.3).not_done
            assert second.result() == 300
    assert "skipped_by_primary" not in counts


def test_a_transaction_that_begins_with_an_advisory_lock_sees_later_commits(pair):
    with pair.connect() as db, db.transaction():
        db.execute("SELECT pg_advisory_xact_lock(1)")
        pair.run(RAISE.format(1))
        assert value(db, READ.format(1)) == 101


def test_in_optimistic_the_twin_skips_reads_and_still_gets_the_writes(pair):
    with pair.connect("optimistic") as db, pair.counting() as counts:
        db.execute("BEGIN")
        db.execute(RAISE.format(1))
        with frozen(pair.twin):
            assert [value(db, READ.format(id)) for id in (1, 2, 3)] == [101, 200, 300]
            db.execute("COMMIT")
    assert counts == {"not_compared": 4, "skipped_by_twin": 3}
    pair.cluster.settle()
    assert pair.direct("twin", READ.format(1)) == [("101",)]


def test_hybrid_compares_a_shape_until_it_is_trusted_and_again_after_ddl(pair):
    def compared(statement, runs):
        return "".join("x" if db.execute(statement.format(run % 3 + 1))
                       and "agreed" in last_route(db) else "." for run in range(runs))

    with pair.connect("hybrid") as db:
        assert compared(RAISE, 11) == "xxx...x...x"
        assert compared(READ, 4) == "xxx."
        assert pair.status()["trusted_shapes"] == 2
        pair.run("ALTER TABLE other ADD note text")
        assert compared(RAISE, 4) == "xxx."


def test_off_reads_from_the_replicas_and_its_writes_reach_the_next_compared_snapshot(pair):
    pair.cluster.forget_reads()
    with pair.connect("off") as plain, pair.connect() as checked, pair.counting() as counts:
        for round in range(1, 21):
            plain.execute(RAISE.format(1))
            assert value(checked, READ.format(1)) == 100 + round
        pair.cluster.settle()
        assert value(plain, "SELECT balance AS probe FROM acct WHERE id = 1") == 120
        assert last_route(plain).startswith("r1")
    assert counts == {"agreed": 20} and pair.cluster.replica_reads() == 1


def test_replicas_serve_fresh_reads_of_compared_commits(pair):
    with pair.connect("off") as reader, pair.connect() as writer:
        with pair.cluster.paused():
            writer.execute(RAISE.format(1))
            assert "agreed" in last_route(writer)
            assert value(reader, READ.format(1)) == 101
            assert last_route(reader).startswith("primary")
            assert value(reader, READ.format(2)) == 200 and last_route(reader).startswith("r1")
        pair.cluster.settle()
        assert value(reader, READ.format(1)) == 101 and last_route(reader).startswith("r1")


def test_the_twin_is_no_ordinary_replica(pair):
    assert [each["name"] for each in pair.cluster.status()["replicas"]] == ["r1"]
    assert "twin" in pair.cluster.json("explain", READ.format(1))["reason"]
    for command in ("promote", "twin"), ("replica", "remove", "twin"):
        assert pair.cluster.cli(*command, check=False).returncode == 2
    with pair.connect("off") as db:
        assert failure_of(db, "SET hihooi.route = 'twin'") == "22023"


def test_a_transaction_sees_one_snapshot_on_both(pair):
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        assert value(db, READ.format(1)) == 100
        pair.run(RAISE.format(2))
        assert value(db, READ.format(2)) == 200
        assert value(db, "SHOW transaction_isolation") == "repeatable read"
    assert counts["agreed"] == 2


@pytest.mark.parametrize("regime", ["pessimistic", "optimistic", "hybrid"])
@pytest.mark.parametrize("write", [RAISE.format(1), "INSERT INTO acct VALUES (4, 40, 400)"],
                         ids=["update", "insert"])
def test_the_second_writer_of_a_row_gets_40001_without_waiting(pair, regime, write):
    with pair.connect() as first, pair.connect(regime) as second:
        first.execute("BEGIN")
        first.execute(write)
        assert "agreed" in last_route(first)
        assert failure_of(second, "BEGIN", write, "COMMIT") == "40001"
        assert failure_of(second, write) == "40001"
        first.execute("COMMIT")
        assert failure_of(second, RAISE.format(1)) is None


def test_a_write_after_a_concurrent_commit_gets_40001(pair):
    with pair.connect() as db:
        db.execute("BEGIN")
        db.execute(READ.format(1))
        pair.run(RAISE.format(1))
        assert failure_of(db, RAISE.format(1), "COMMIT") == "40001"
        assert value(db, READ.format(1)) == 101


def test_a_deadlock_on_the_primary_alone_is_40001_too(pair, threads):
    unchecked = "UPDATE acct SET tag = random() WHERE tag IS NOT NULL AND id + 0 = {}"
    with pair.connect() as first, pair.connect() as second:
        for db, row in (first, 1), (second, 2):
            db.execute("SET deadlock_timeout = '50ms'")
            assert failure_of(db, "BEGIN", unchecked.format(row)) is None
        waiting = threads.submit(failure_of, first, unchecked.format(2), "ROLLBACK")
        pair.await_lock_wait()
        failure = failure_of(second, unchecked.format(1), "ROLLBACK")
        assert {failure, waiting.result()} == {None, "40001"}


def test_a_rolled_back_write_leaves_no_lock_on_the_twin(pair):
    with pair.connect() as one, pair.connect() as other:
        for _ in range(25):
            for db in one, other:
                assert failure_of(db, "BEGIN", RAISE.format(1), "ROLLBACK") is None
                assert failure_of(db, "UPDATE acct SET id = 2 WHERE id = 1") == "23505"


def test_transfers_in_every_regime_and_order_neither_hang_nor_lose_money(pair, threads):
    def transfer(regime):
        chance, done = random.Random(regime), 0
        with pair.connect(regime) as db:
            db.execute("SET deadlock_timeout = '50ms'")
            while done < 15:
                giver, taker = chance.sample([1, 2, 3], 2)
                failure = failure_of(
                    db, "BEGIN", f"UPDATE acct SET balance = balance - 1 WHERE id = {giver}",
                    RAISE.format(taker), "SELECT sum(balance) FROM acct", "COMMIT")
                assert failure in (None, "40001", "40P01" if regime == "off" else None)
                done += failure is None

    with pair.counting() as counts:
        list(threads.map(transfer, ["pessimistic", "optimistic", "hybrid", "off"], timeout=120))
    assert counts["agreed"] >= 45 and "twin_down" not in counts and "mismatches" not in counts
    assert pair.direct("primary", "SELECT sum(balance) FROM acct") == [("600",)]
    pair.assert_equal()


def test_savepoints_take_both_sides_back(pair):
    with pair.connect() as db, pair.counting() as counts, db.transaction():
        db.execute(RAISE.format(1))
        with db.transaction(force_rollback=True):
            db.execute(RAISE.format(2))
        with pytest.raises(psycopg.errors.UniqueViolation), db.transaction():
            db.execute(RAISE.format(3))
            db.execute("INSERT INTO acct VALUES (1, 0, 0)")
        with db.transaction():
            db.execute(RAISE.format(1))
        assert db.execute("SELECT balance FROM acct ORDER BY id").fetchall() == [
            (102,), (200,), (300,)]
    assert counts == {"agreed": 5, "failed": 1}


def test_ddl_in_a_transaction_reaches_the_twin_before_the_next_comparison(pair):
    with pair.connect() as db:
        with pair.counting() as counts, db.transaction():
            db.execute(RAISE.format(1))
            db.execute("CREATE TABLE fresh (id int PRIMARY KEY)")
            db.execute("INSERT INTO fresh VALUES (1)")
        assert counts == {"agreed": 1, "transaction": 1}
        assert value(db, "SELECT count(*) FROM fresh") == 1
        assert "agreed" in last_route(db)


def test_writes_on_the_primary_itself_raise_no_alarm(pair, threads):
    def write():
        for _ in range(40):
            pair.direct("primary", RAISE.format(1))

    writes = threads.submit(write)
    with pair.connect() as db:
        while not writes.done():
            assert failure_of(db, READ.format(1)) in (None, "40001")
    writes.result()
