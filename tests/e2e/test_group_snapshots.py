"""A read-only transaction sees several partial replicas at one TSID."""

import contextlib
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import nodes
from asking import last_route, place_of
from kits import all_kits
from rig import connect, rows, wait_for
from shards import PATIENT, calls, choose_tables
from staleness import LAZY, ONLY_ON_DEMAND, applied, bounded, show

BANK = """CREATE TABLE checking (id integer PRIMARY KEY, n integer);
          CREATE TABLE savings (id integer PRIMARY KEY, n integer);
          INSERT INTO checking VALUES (1, 100), (2, 100), (3, 100), (4, 100);
          INSERT INTO savings SELECT * FROM checking"""
TOTAL = 800
CHOICES = [["checking"], ["savings"]]
BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
JOIN = "SELECT sum(s.n) FROM checking c JOIN savings s ON c.id = s.id"


def bank_on(rig):
    primary = rig.postgres()
    rows(primary.url, BANK)
    return primary


def start_bank(rig, **toml):
    cluster = rig.configure(bank_on(rig), [rig.postgres(), rig.postgres()], **toml)
    choose_tables([cluster], CHOICES)
    return cluster.start()


@pytest.fixture(scope="module")
def bank(module_rig):
    return start_bank(module_rig, extra=PATIENT)


def move(cluster):
    with connect(cluster.url) as db:
        db.execute("BEGIN")
        db.execute("UPDATE checking SET n = n - 1 WHERE id = 1")
        db.execute("UPDATE savings SET n = n + 1 WHERE id = 1")
        db.execute("COMMIT")
        return int(show(db, "tsid"))


@contextlib.contextmanager
def moving_money(target, accounts=(2, 3)):
    done = threading.Event()

    def keep_moving(account):
        amounts = random.Random(account)
        with connect(target) as db:
            while not done.wait(0.002):
                amount = amounts.randint(1, 9) * amounts.choice([-1, 1])
                with db.transaction():
                    db.execute("UPDATE checking SET n = n - %s WHERE id = %s", [amount, account])
                    db.execute("UPDATE savings SET n = n + %s WHERE id = %s", [amount, account])

    with ThreadPoolExecutor() as pool:
        movers = [pool.submit(keep_moving, account) for account in accounts]
        try:
            yield
        finally:
            done.set()
        for mover in movers:
            mover.result()


def total_of(db, table):
    """And where it was read."""
    return db.execute(f"SELECT sum(n) AS probe FROM {table}").fetchone()[0], place_of(db)


def audit(db):
    """Whether the replicas served all of it. Its sum must be right."""
    db.execute(BEGIN)
    (checking, first), (savings, second) = total_of(db, "checking"), total_of(db, "savings")
    db.execute("COMMIT")
    assert checking + savings == TOTAL
    return (first, second) == ("r1", "r2")


def audit_under_writes(cluster, options, audits=40, auditors=3):
    def run(_):
        with connect(cluster.url, options=options) as db:
            return sum(audit(db) for _ in range(audits))

    cluster.forget_reads()
    before = cluster.status()["tsid"]
    with moving_money(cluster.url), ThreadPoolExecutor() as pool:
        served = sum(pool.map(run, range(auditors)))
    assert cluster.status()["tsid"] > before + 10
    assert served > 0.75 * audits * auditors
    assert all(calls(replica, "AS probe") >= served for replica in cluster.replicas)


def begin_on_replicas(db):
    """Return the first statement's sum. The first backends may take longer than a lock lasts."""
    def begun():
        db.execute(BEGIN)
        total, place = total_of(db, "checking")
        if place == "r1":
            return [total]
        db.execute("ROLLBACK")

    return wait_for("a snapshot on the replicas", begun)[0]


@pytest.mark.parametrize("options", ["", "-c hihooi.max_staleness=200ms",
                                     "-c hihooi.consistency=weak"])
def test_every_sum_is_right_while_money_moves_and_the_replicas_serve_it(bank, options):
    audit_under_writes(bank, options)


def test_the_snapshot_has_every_earlier_commit_and_holds_no_replica_back(bank):
    move(bank)
    expected = rows(bank.primary.url, "SELECT sum(n) FROM checking")[0][0]
    with connect(bank.url) as db, connect(bank.url) as other:
        assert begin_on_replicas(db) == expected
        move(bank)
        bank.settle()
        assert total_of(other, "savings") == (TOTAL - expected + 1, "r2")
        assert total_of(db, "savings") == (TOTAL - expected, "r2")
        assert total_of(db, "checking") == (expected, "r1")


@contextlib.contextmanager
def behind_the_primary(cluster):
    """A connection whose transaction has read r1 from before a transfer that the primary's snapshot
    has, and what it read."""
    with bounded(cluster) as db:
        with cluster.paused():
            move(cluster)
            checking = begin_on_replicas(db)
        yield db, checking


def test_a_statement_that_no_replica_covers_never_mixes_two_states(bank):
    # Nothing committed while the snapshots were taken, so the primary's is the same.
    with connect(bank.url) as db:
        checking = begin_on_replicas(db)
        move(bank)
        assert (db.execute(JOIN).fetchone(), place_of(db)) == ((TOTAL - checking,), "primary")
        assert total_of(db, "savings") == (TOTAL - checking, "r2")

    # The transaction has read nothing on which the two differ, and keeps to the primary's.
    with bank.paused(), bounded(bank) as db:
        move(bank)
        savings = rows(bank.primary.url, JOIN)[0][0]
        db.execute(BEGIN)
        db.execute("SELECT n FROM checking WHERE id = 4")
        assert place_of(db) == "r1"
        assert (db.execute(JOIN).fetchone(), place_of(db)) == ((savings,), "primary")
        assert total_of(db, "savings") == (savings, "primary")

    with behind_the_primary(bank) as (db, _):
        with pytest.raises(psycopg.errors.SerializationFailure):
            db.execute(JOIN)


def test_under_writes_such_a_statement_is_right_or_its_retry_is(bank):
    def is_right(db):
        db.execute(BEGIN)
        try:
            assert total_of(db, "checking")[0] + db.execute(JOIN).fetchone()[0] == TOTAL
            return True
        except psycopg.errors.SerializationFailure:
            return False
        finally:
            db.execute("ROLLBACK")

    def needs_a_retry(db):
        if is_right(db):
            return False
        assert is_right(db)
        return True

    with moving_money(bank.url), connect(bank.url) as db:
        wait_for("a refusal", lambda: sum(needs_a_retry(db) for _ in range(30)))


def test_errors_savepoints_and_settings_leave_the_snapshots_open(bank):
    with behind_the_primary(bank) as (db, checking):
        db.execute("SAVEPOINT here")
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.execute("SELECT n / 0 FROM savings")
        db.execute("ROLLBACK TO here")
        db.execute("SET LOCAL TimeZone = 'Asia/Tokyo'")
        assert db.execute("SELECT sum(n), min('2020-01-01 0:0Z'::timestamptz)::text FROM savings"
                          ).fetchone() == (TOTAL - checking, "2020-01-01 09:00:00+09")
        assert place_of(db) == "r2"


def test_a_stuck_replica_holds_the_other_back_only_for_a_while(bank):
    with connect(bank.replicas[1].url) as direct, connect(bank.url) as db:
        direct.execute("BEGIN READ WRITE; LOCK savings IN EXCLUSIVE MODE")
        move(bank)
        checking = begin_on_replicas(db)
        savings, place = total_of(db, "savings")
        assert (checking + savings, place) == (TOTAL, "primary")
        db.execute("COMMIT")
        last = move(bank)
        wait_for("r1 to go on", lambda: applied(bank)[0] >= last > applied(bank)[1])
    bank.settle()


def test_a_replica_that_is_lost_fails_the_transaction_and_mixes_nothing(bank):
    with behind_the_primary(bank) as (db, _):
        bank.replicas[1].kill()
        try:
            with pytest.raises(psycopg.errors.SerializationFailure):
                total_of(db, "savings")
            db.execute("ROLLBACK")
            assert not audit(db)
        finally:
            bank.replicas[1].start()
        wait_for("both replicas to serve", lambda: audit(db))


def test_lazy_replicas_are_locked_at_the_further_one_and_no_further(rig):
    """The three cases of PDBREP's Example 6."""
    cluster = start_bank(rig, replica_keys=LAZY, extra=ONLY_ON_DEMAND)
    for at_r1, at_r2, locked in [(1, 2, 3), (5, 4, 5), (5, 2, 5)]:
        cluster.settle()
        start = rows(cluster.primary.url, "SELECT sum(n) FROM checking")[0][0]
        tsids = [None] + [move(cluster) for _ in range(6)]
        for table, reached in [("checking", at_r1), ("savings", at_r2)]:
            with bounded(cluster) as db:
                db.execute(f"SET hihooi.min_tsid = {tsids[reached]}")
                total_of(db, table)
        assert applied(cluster) == [tsids[at_r1], tsids[at_r2]]

        with bounded(cluster) as db:
            db.execute(f"SET hihooi.min_tsid = {tsids[3]}")
            db.execute(BEGIN)
            assert total_of(db, "checking") == (start - locked, "r1")
            assert total_of(db, "savings") == (TOTAL - start + locked, "r2")
            assert f"TSID {tsids[locked]}" in last_route(db)
            assert "max_staleness" in last_route(db)
        assert applied(cluster) == [tsids[locked]] * 2


def test_it_works_from_another_node_and_outlasts_the_loss_of_either(rig):
    made = nodes.configure(rig, {"front": "session", "side": "session",
                                 "hub": "tm,controller,archiver,extractor"},
                           primary=bank_on(rig), extra=PATIENT)
    choose_tables(made, CHOICES)
    front, side, hub = made.start()
    audit_under_writes(front, "")

    def audit_until_cut_off(served):
        with contextlib.suppress(psycopg.OperationalError), connect(side.url) as db:
            while True:
                if audit(db):
                    served.set()

    # Some of its auditors hold or await a lock when it stops.
    with ThreadPoolExecutor() as pool, moving_money(front.url):
        served = threading.Event()
        auditors = [pool.submit(audit_until_cut_off, served) for _ in range(4)]
        try:
            assert served.wait(60)
            with nodes.frozen(side.front):
                last = move(front)
                wait_for("the replicas to go on", lambda: min(applied(hub)) >= last)
        finally:
            side.front.kill()
        for auditor in auditors:
            auditor.result()

    with behind_the_primary(front) as (db, _):
        hub.front.kill()
        made.start()
        with pytest.raises(psycopg.errors.SerializationFailure):
            total_of(db, "savings")
    with connect(front.url) as db:
        wait_for("both replicas to serve", lambda: audit(db))


@pytest.mark.parametrize("kit_type", [kit for kit in all_kits() if kit.name != "postgresql"],
                         ids=lambda kit: kit.name)
def test_other_engines_have_such_snapshots_and_run_a_split_table_whole(rig, kit_type):
    kit = kit_type(rig)
    primary = kit.database()
    for table in ("checking", "savings", "fee"):
        kit.direct(primary, f"CREATE TABLE {table} (id INTEGER PRIMARY KEY, n INTEGER)")
        for key in (1, 2):
            kit.direct(primary, f"INSERT INTO {table} VALUES ({key}, {TOTAL // 4})")
    cluster = rig.configure(primary, [kit.database(), kit.database()], extra=PATIENT)
    choose_tables([cluster], [["checking", "fee WHERE id < 2"], ["savings", "fee WHERE id >= 2"]])
    with connect(cluster.start().url) as db:
        checking = begin_on_replicas(db)
        move(cluster)
        cluster.settle()
        assert total_of(db, "savings") == (TOTAL - checking, "r2")
        db.execute("COMMIT")
        with moving_money(cluster.url, [2]):
            assert sum(audit(db) for _ in range(20)) > 10
        assert db.execute("SELECT count(*) FROM fee").fetchone() == (2,)
        assert place_of(db) == "primary" and "cannot combine parts" in last_route(db)
