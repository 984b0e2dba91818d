"""TPC-C with 16 clients on PostgreSQL, with a Firebird twin."""

from __future__ import annotations

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator

import pytest

from asking import last_route
from pgbench import Clients, Workload, running
from rig import connect, rows, wait_for
from twins import Pair, configure_pair
from workloads import tpcc
from workloads.tpcc_conditions import broken_conditions
from workloads.tpcc_data import Loader, Size

SIZE = Size.shrunk(4, 0)
CLIENTS = 16
TRANSACTIONS = 160
PATIENCE_SECONDS = 240
TALLY = "UPDATE tally SET done = done + 1 WHERE client = :client_id;"


def tallied(script: str) -> str:
    """Each run of it that ends adds one to its client's row, even if it has rolled back."""
    return script.replace("COMMIT;", f"{TALLY}\nCOMMIT;").replace("ROLLBACK;",
                                                                  f"ROLLBACK;\n{TALLY}")


# The rare transactions come more often than in the standard mix, so that a short run has them all.
WORKLOAD = Workload(
    "tpcc", [(tallied(script(SIZE)), max(10, share))
             for script, share in tpcc.MIXES["standard"].items()],
    clients=CLIENTS, arguments=["--max-tries=0"])


@pytest.fixture(scope="module")
def pair(module_rig) -> Pair:
    primary = module_rig.postgres()
    with connect(primary.url) as db:
        Loader(db.execute, SIZE).load()
        db.execute("CREATE TABLE tally (client int PRIMARY KEY, done int);"
                   f"INSERT INTO tally SELECT generate_series(0, {CLIENTS - 1}), 0; ANALYZE")
    made = configure_pair(module_rig, "firebird", 'trust_after = 10\ntimeout = "60s"',
                          primary=primary)
    made.cluster.start()
    return made


def tallies(pair: Pair) -> Counter[int]:
    return Counter(dict(rows(pair.cluster.primary.url, "SELECT client, done FROM tally")))


@contextlib.contextmanager
def load(pair: Pair, regime: str, transactions: int) -> Iterator[Clients]:
    """The block begins after that many, while the clients are still at work. Afterwards the primary
    must have all that was acknowledged, and at most one more for each client."""
    before = tallies(pair)
    with (running(pair.cluster.url, WORKLOAD, f"-c hihooi.diversity={regime}") as clients,
          connect(pair.cluster.primary.url) as db):
        def has_worked() -> bool:
            assert clients.process.poll() is None, clients.output()[:2000]
            [(done,)] = db.execute("SELECT sum(done) FROM tally")
            return done >= before.total() + transactions

        wait_for(f"{transactions} transactions", has_worked, PATIENCE_SECONDS)
        yield clients
        acknowledged = Counter(done.client for done in clients.transactions())
    assert acknowledged.total() >= transactions - CLIENTS
    made = tallies(pair) - before
    assert {made[client] - acknowledged[client] for client in range(CLIENTS)} <= {0, 1}


def finish(clients: Clients) -> None:
    """None may have met another error than a conflict."""
    clients.end()
    assert clients.process.returncode == 0, clients.output()[:2000]


def assert_equal_databases(pair: Pair) -> None:
    """Row for row, as psycopg and isql-fb read them. A repair would have made them equal too."""
    pair.cluster.settle()
    primary = pair.cluster.primary.url
    tables = rows(primary, """
        SELECT table_name::text, array_agg(column_name::text), array_agg(data_type::text)
        FROM information_schema.columns WHERE table_schema = 'public' GROUP BY 1""")
    assert len(tables) == 10
    for table, names, types in tables:
        def query(timestamp: str) -> str:
            values = (timestamp.format(name) if kind.startswith("timestamp") else name
                      for name, kind in zip(names, types))
            line = " || '|' || ".join(f"coalesce(trim(trailing from {value} || ''), 'null')"
                                      for value in values)
            return f"SELECT {line} AS line FROM {table}"

        ours = pair.direct("primary", query("to_char({}, 'YYYY-MM-DD HH24:MI:SS.US')"))
        assert sorted(pair.direct("twin", query("{}"))) == sorted(ours), table
    assert broken_conditions(functools.partial(rows, primary), SIZE) == {}
    status = pair.status()
    assert pair.mismatches() == []
    assert (status["twin"]["state"], status["twin"]["last_repair"]) == ("serving", None)


@pytest.mark.parametrize("regime", ["pessimistic", "optimistic", "hybrid", "off"])
def test_tpcc_raises_no_false_alarm_and_leaves_both_equal(pair, regime):
    with pair.counting() as counts, load(pair, regime, TRANSACTIONS) as clients:
        finish(clients)
    assert_equal_databases(pair)
    # A statement goes unchecked only where a conflict has ended its transaction.
    assert counts.keys() <= {"agreed", "not_compared", "conflicts", "failed", "answered_by_twin",
                             "skipped_by_primary", "skipped_by_twin"}
    agreed, not_compared = counts.get("agreed", 0), counts.get("not_compared", 0)
    if regime == "pessimistic":
        assert agreed > 5 * TRANSACTIONS and not_compared == 0
    elif regime == "hybrid":
        assert agreed > 0 and not_compared > 0 and pair.status()["trusted_shapes"] > 0
    elif regime == "optimistic":
        assert agreed == 0 and not_compared > 5 * TRANSACTIONS
        assert counts.keys() & {"answered_by_twin", "skipped_by_twin"}
    else:
        assert counts == {}


@pytest.mark.parametrize(("victim", "regime"), [
    ("hihooi", "pessimistic"), ("hihooi", "optimistic"), ("hihooi", "hybrid"), ("hihooi", "off"),
    ("primary", "pessimistic")])
def test_a_kill_among_commits_loses_nothing_acknowledged(pair, victim, regime):
    server = pair.cluster.front if victim == "hihooi" else pair.cluster.primary
    with load(pair, regime, 2 * CLIENTS) as clients:
        server.kill()
        clients.end()
        server.start()
    wait_for("the twin", lambda: pair.status()["twin"]["state"] == "serving")
    assert_equal_databases(pair)
    with pair.counting() as counts, pair.connect("pessimistic") as db:
        wait_for("a comparison", lambda: db.execute("SELECT sum(done) FROM tally")
                 and "agreed" in last_route(db))
    assert counts["agreed"] == 1


def test_clients_outlive_a_killed_twin_which_checks_them_again(pair):
    with load(pair, "pessimistic", 2 * CLIENTS) as clients:
        pair.twin.kill()
        wait_for("unchecked work", lambda: pair.status()["unchecked_by_reason"].get("twin_down"))
        agreed = pair.status()["agreed"]
        pair.twin.start()
        wait_for("comparisons", lambda: pair.status()["agreed"] > agreed + 200, PATIENCE_SECONDS)
        finish(clients)
    assert_equal_databases(pair)
