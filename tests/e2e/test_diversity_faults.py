"""Wrong rows on either side are caught, shown to the operator, and repaired."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from selenium.webdriver.common.keys import Keys

from asking import last_route
from browser import Browser
from rig import wait_for
from twins import ENGINES, SIDES, accounts, failure_of, start_pair
from watching import Metrics, fetch

ROWS = "SELECT id, tag, balance FROM {} ORDER BY id"
RIGHT_ROWS = [("1", "10", "100"), ("2", "20", "200"), ("3", "30", "300")]
# The damage, the statement that meets it, and the kind of mismatch.
FAULTS = {
    "missing_row": ("DELETE FROM {} WHERE id = 2", "SELECT id FROM {}", "count"),
    "wrong_value": ("UPDATE {} SET balance = 666 WHERE id = 2",
                    "SELECT balance FROM {} WHERE id = 2", "rows"),
    "wrong_value_written": ("UPDATE {} SET balance = 666 WHERE id = 2",
                            "UPDATE {} SET balance = balance + 1 WHERE id = 2", "rows"),
    "wrong_count": ("UPDATE {} SET tag = 20 WHERE id = 3",
                    "UPDATE {} SET balance = 0 WHERE tag = 20", "count"),
    "wrong_order": ("UPDATE {} SET tag = 50 - tag WHERE id > 1",
                    "SELECT tag FROM {} ORDER BY id", "order"),
    "wrong_row_updated": ("UPDATE {} SET tag = 50 - tag WHERE id > 1",
                          "UPDATE {} SET balance = 0 WHERE tag = 20", "rows"),
    "wrong_row_deleted": ("UPDATE {} SET tag = 50 - tag WHERE id > 1",
                          "DELETE FROM {} WHERE tag = 20", "rows"),
}


@pytest.fixture(scope="module", params=ENGINES)
def started(module_rig, request):
    pair = start_pair(module_rig, request.param, 'trust_after = 2\nsample_every = 1000\n'
                      'check_interval = "1s"', replicas=1)
    yield pair
    pair.cluster.front.stop()


@pytest.fixture
def pair(started):
    accounts(started, "acct", "ledger")
    return started


def repair(pair, right_side):
    done = pair.cluster.json("diversity", "repair", right_side)
    pair.assert_equal()
    assert pair.status()["unresolved"] == 0
    return done


def rows_everywhere(pair, table):
    pair.cluster.settle()
    with pair.connect("off") as db:
        on_replica = db.execute(ROWS.format(table)).fetchall()
        assert last_route(db).startswith("r1")
    return [pair.direct(side, ROWS.format(table)) for side in SIDES] + [
        [tuple(map(str, row)) for row in on_replica]]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught_before_the_commit_and_nothing_changes(pair, fault, side):
    damage, statement, kind = (part.format("acct") for part in FAULTS[fault])
    pair.damage(side, "acct", damage)
    before = rows_everywhere(pair, "acct")
    assert before.count(RIGHT_ROWS) == 2
    write = "UPDATE ledger SET balance = 0"
    with pair.connect() as db, pair.counting() as counts:
        assert failure_of(db, statement) == "XX001"
        assert failure_of(db, "BEGIN", write, statement, "COMMIT") == "XX001"
        with pytest.raises(psycopg.errors.DataCorrupted), db.pipeline():
            for each in write, statement:
                db.execute(each, prepare=True)
        assert db.execute("SELECT count(*) FROM ledger WHERE balance > 0").fetchone() == (3,)
    assert counts["mismatches"] == 3
    assert [each["kind"] for each in pair.mismatches()[-3:]] == [kind] * 3
    assert rows_everywhere(pair, "acct") == before
    assert rows_everywhere(pair, "ledger") == [RIGHT_ROWS] * 3


def test_a_fault_is_caught_though_its_table_has_changed_since_the_snapshots(pair):
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    with pair.connect() as db:
        assert failure_of(db, "BEGIN", "SELECT id FROM ledger") is None
        pair.run("UPDATE acct SET balance = 0 WHERE id = 1")
        assert failure_of(db, "SELECT balance FROM acct", "COMMIT") == "XX001"


def test_a_fault_in_rows_written_on_the_primary_itself_is_first_a_conflict(pair):
    pair.direct("primary", "UPDATE acct SET tag = 0 WHERE id = 2")
    pair.cluster.settle()
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    read = "SELECT balance FROM acct WHERE id = 2"
    with pair.connect() as db:
        assert failure_of(db, read) == "40001"
        assert wait_for("the doubt to end",
                        lambda: {failure_of(db, read)} - {"40001"}) == {"XX001"}


def test_a_key_that_only_the_twin_has_is_caught(pair):
    pair.damage("primary", "acct", "DELETE FROM acct WHERE id = 2")
    with pair.connect() as db:
        assert failure_of(db, "INSERT INTO acct VALUES (2, 0, 0)") == "XX001"
    assert len(pair.direct("primary", ROWS.format("acct"))) == 2


@pytest.mark.parametrize("ending", [["COMMIT"], ["SELECT 1; COMMIT"], ["COMMIT AND CHAIN"],
                                    ["/**/ PREPARE TRANSACTION 'p'"], ["ROLLBACK TO s", "COMMIT"],
                                    ["ROLLBACK TO s; COMMIT"],
                                    ["SET LOCAL hihooi.diversity = 'off'", "COMMIT"]], ids=" ".join)
def test_no_ending_commits_a_transaction_that_has_seen_a_mismatch(pair, ending):
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666")
    failures = set()
    with pair.connect() as db:
        for statement in ["BEGIN", "UPDATE ledger SET balance = 0", "SAVEPOINT s",
                          "SELECT balance FROM acct", *ending]:
            try:
                db.execute(statement)
            except psycopg.Error as error:
                failures.add(error.sqlstate)
    prepared = pair.direct("primary", "SELECT gid FROM pg_prepared_xacts")
    if prepared:  # Its locks would hang the other tests.
        pair.direct("primary", "ROLLBACK PREPARED 'p'")
    assert "XX001" in failures and not prepared
    assert pair.direct("primary", ROWS.format("ledger")) == RIGHT_ROWS


@pytest.mark.parametrize("side", SIDES)
def test_the_side_that_the_operator_calls_wrong_is_repaired(pair, side):
    # Without a key, a replica would take the repair's rows as further ones.
    pair.run("ALTER TABLE acct DROP CONSTRAINT acct_pkey")
    pair.cluster.cli("checkpoint")
    pair.damage(side, "acct", "DELETE FROM acct WHERE id = 1; INSERT INTO acct VALUES (4, 4, 4); "
                "UPDATE acct SET balance = 666 WHERE id = 2")
    with pair.connect() as db:
        assert failure_of(db, "TABLE acct") == "XX001"
        right_side = "twin" if side == "primary" else "primary"
        done = repair(pair, right_side)
        assert done["changed_tables"] == (["public.acct"] if side == "primary" else [])
        assert rows_everywhere(pair, "acct") == [RIGHT_ROWS] * 3
        assert failure_of(db, "TABLE acct") is None and "agreed" in last_route(db)
    assert pair.mismatches()[-1]["right_side"] == right_side


def test_a_repair_of_the_primary_gives_way_to_a_client_that_needs_its_locks(pair):
    pair.damage("primary", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    with pair.connect("off") as db, ThreadPoolExecutor() as pool:
        for first, second in ("acct", "ledger"), ("ledger", "acct"):
            with db.transaction():
                db.execute(f"UPDATE {first} SET tag = tag WHERE id = 1")
                repaired = pool.submit(repair, pair, "twin")
                pair.await_lock_wait()
                db.execute(f"UPDATE {second} SET tag = tag WHERE id = 1")
            repaired.result()
    assert rows_everywhere(pair, "acct") == [RIGHT_ROWS] * 3


def test_the_twin_takes_rows_of_the_primary_that_no_log_has(pair):
    pair.cluster.cli("checkpoint")
    pair.damage("primary", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    pair.cluster.cli("diversity", "repair", "primary")
    pair.cluster.settle()
    assert pair.direct("twin", "SELECT balance FROM acct WHERE id = 2") == [("666",)]


def test_a_damaged_index_on_the_primary_is_caught_and_rebuilt(pair):
    pair.run("CREATE INDEX by_tag ON acct (tag)")
    ready = "UPDATE pg_index SET indisready = {0}, indisvalid = {0} " \
            "WHERE indexrelid = 'by_tag'::regclass"
    pair.direct("primary", ready.format(False))
    pair.run("INSERT INTO acct VALUES (4, 40, 400)")
    pair.direct("primary", ready.format(True))
    with pair.connect() as db:
        db.execute("SET enable_seqscan = off")
        assert failure_of(db, "DELETE FROM acct WHERE tag = 40") == "XX001"
        assert repair(pair, "twin")["changed_tables"] == []
        assert db.execute("DELETE FROM acct WHERE tag = 40").rowcount == 1


def test_evidence_has_both_answers_and_is_for_admins_only(pair):
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666777 WHERE id = 2")
    with pair.connect() as db, pytest.raises(psycopg.errors.DataCorrupted) as caught:
        db.execute("SELECT id, balance FROM acct WHERE id >= %s", [2])
    found = pair.mismatches()[-1]
    assert (found["statement"], found["parameters"], found["columns"], found["user"]) == (
        "SELECT id, balance FROM acct WHERE id >= $1", ["2"], ["id", "balance"], "postgres")
    assert (found["primary"], found["twin"]) == ({"count": 2, "rows": [["2", "200"]]},
                                                 {"count": 2, "rows": [["2", "666777"]]})
    assert f"mismatch {found['id']}" in str(caught.value)
    listed = pair.cluster.cli("diversity", "mismatches", check=False)
    assert listed.returncode == 1 and "666777" in listed.stdout

    status, metrics = pair.cluster.cli("status").stdout, Metrics(pair.cluster)
    assert "unresolved mismatch" in status
    assert metrics.sum("diversity_mismatches_total") == found["id"]
    assert metrics.sum("diversity_unresolved_mismatches") == pair.status()["unresolved"] > 0
    for text in str(caught.value), status, metrics.reply.text, pair.cluster.front.log():
        assert "666777" not in text.replace(".666777", "")
    assert fetch(pair.cluster, "/api/v1/diversity/mismatches", token=False).status == 401
    assert (pair.cluster.data_dir / "mismatches.json").stat().st_mode & 0o077 == 0

    pair.cluster.front.stop()
    pair.cluster.start()
    assert pair.mismatches()[-1] == found


def test_verify_records_a_difference_and_leaves_the_choice_to_the_operator(pair):
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    with pair.counting() as counts:
        verified = pair.cluster.cli("verify", check=False)
    assert verified.returncode == 1 and "diversity repair" in verified.stdout
    assert counts == {"mismatches": 1} and pair.status()["twin"]["state"] == "serving"


def test_a_twin_that_cannot_apply_a_commit_keeps_its_rows_for_the_operator(pair):
    pair.damage("primary", "acct", "DELETE FROM acct WHERE id = 2")
    with pair.connect("off") as db, pair.counting() as counts:
        db.execute("INSERT INTO acct VALUES (2, 0, 0)")
        wait_for("the twin to stop", lambda: pair.status()["twin"]["state"] == "failed")
    assert counts == {"mismatches": 1} and "cannot apply" in pair.mismatches()[-1]["detail"]
    assert pair.cluster.cli("diversity", "repair", "twin", check=False).returncode == 1
    assert pair.direct("twin", ROWS.format("acct")) == RIGHT_ROWS
    repair(pair, "primary")


def test_hybrid_s_check_of_the_whole_state_finds_what_trust_has_missed(pair):
    read = "SELECT balance FROM acct WHERE id = 1"
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    before = pair.status()["mismatches"]
    with pair.connect("hybrid") as db:
        for _ in range(3):
            db.execute(read)
        assert "agreed" not in last_route(db)
        wait_for("the periodic check", lambda: pair.status()["mismatches"] > before)
        found = pair.mismatches()[-1]
        assert found["kind"] == "state" and "acct" in found["detail"]
        assert failure_of(db, read.replace("1", "2")) == "XX001"


def test_a_constraint_that_fails_on_the_twin_alone_is_caught(rig):
    pair = start_pair(rig, "postgresql")
    accounts(pair, "acct")
    pair.run("CREATE TABLE card (owner int REFERENCES acct)")
    pair.damage("twin", "acct", "DELETE FROM acct WHERE id = 2")
    with pair.connect() as db:
        assert failure_of(db, "INSERT INTO card VALUES (2)") == "XX001"
    assert pair.direct("primary", "TABLE card") == []


def test_the_console_shows_a_mismatch_until_it_is_repaired(rig, tmp_path):
    pair = start_pair(rig, "postgresql")
    accounts(pair, "acct")
    pair.damage("twin", "acct", "UPDATE acct SET balance = 666 WHERE id = 2")
    with contextlib.closing(Browser(tmp_path)) as page, pair.connect() as db:
        page.driver.get(f"http://127.0.0.1:{pair.cluster.admin_port}/")
        page.fill("#token", (pair.cluster.data_dir / "admin.token").read_text().strip())
        page.press(Keys.ENTER)
        page.sees("#mismatches", "never differed")
        assert failure_of(db, "SELECT balance, '<b>' FROM acct") == "XX001"
        page.sees("#alarms", "1 unresolved mismatch")
        page.sees("#mismatches li", r"""(?s)unresolved.*'<b>' FROM acct.*"200".*"666",""")
        page.shoot("twin")
        repair(pair, "primary")
        page.sees("#mismatches li", "the primary was right")
        page.sees_no("#alarms .message")
        assert (page.strays(), page.complaints()) == ([], [])
