"""What a Firebird twin makes of generated statements. TWIN_SEEDS=N tries more of them."""

from __future__ import annotations

import os
from collections import Counter

import psycopg
import pytest

from asking import last_route
from rig import connect
from twin_queries import Statements, schema
from twins import Pair, start_pair

STATEMENTS = 500
ALARMS = ("XX001", "40001")


@pytest.fixture(scope="module")
def pair(module_rig) -> Pair:
    primary = module_rig.postgres(timezone="UTC")
    with connect(primary.url) as db:
        db.execute(";".join(schema(seed=1)))
        db.execute("CREATE TABLE hundreds (n numeric(5, -2)); CREATE TABLE zeros (n float8);"
                   "INSERT INTO zeros VALUES ('0'), ('-0')")
    return start_pair(module_rig, "firebird", 'timeout = "60s"', primary=primary)


def outcome_of(db: psycopg.Connection, statement: str, values: dict | None = None) -> str:
    try:
        db.execute(statement, values)
        route = last_route(db)
        return "agreed" if "the twin agreed" in route else route[route.index("unchecked"):]
    except psycopg.Error as error:
        return error.sqlstate if error.sqlstate in ALARMS else "invalid"
    finally:
        db.rollback()


@pytest.mark.parametrize("seed", range(int(os.environ.get("TWIN_SEEDS", 2))))
def test_no_statement_raises_an_alarm_and_most_are_compared(pair, seed):
    statements = Statements(seed)
    with pair.connect("pessimistic", autocommit=False) as db:
        outcomes = {text: outcome_of(db, text)
                    for text in [statements.next() for _ in range(STATEMENTS)]}
    counts = Counter(outcomes.values())
    print(*counts.most_common(), sep="\n")
    alarms = [f"{outcome}: {text}" for text, outcome in outcomes.items() if outcome in ALARMS]
    assert not alarms, "\n".join(alarms)
    assert pair.mismatches() == []
    assert counts["agreed"] > 0.5 * (len(outcomes) - counts["invalid"]) > STATEMENTS / 4


@pytest.mark.parametrize(("statement", "values", "expected"), [
    ("SELECT id FROM plain ORDER BY short COLLATE \"C\", id LIMIT 9", None, "agreed"),
    ("SELECT id FROM plain ORDER BY short, id LIMIT 9", None, "a limit on such an order"),
    ("SELECT id, 12345 IN (SELECT big FROM indexed WHERE true) FROM plain", None, "agreed"),
    ("SELECT padded || '.' FROM plain WHERE padded <> 'a '", None, "agreed"),
    ("SELECT count(*) FROM zeros t JOIN zeros u ON t.n = u.n", None, "agreed"),
    ("SELECT count(*) FROM (SELECT n FROM zeros GROUP BY n) t", None, "agreed"),
    ("SELECT count(DISTINCT n) FROM zeros", None, "agreed"),
    ("SELECT coalesce(micros, now()) FROM plain", None, "branches of two types"),
    ("INSERT INTO plain VALUES (50), (51) RETURNING (SELECT count(*) FROM plain)", None,
     "a subquery in RETURNING"),
    ("INSERT INTO hundreds VALUES (1234)", None, "its column's type would change"),
    ("SELECT %(n)s::numeric, id / %(n)s FROM plain", {"n": "2"}, "in places of two types"),
])
def test_what_the_engines_do_otherwise(pair, statement, values, expected):
    with pair.connect("pessimistic", autocommit=False) as db:
        assert expected in outcome_of(db, statement, values)


@pytest.mark.parametrize(("statement", "fitting", "too_large"), [
    ("SELECT id * %s::int FROM plain WHERE id = 5", "2", "2000000000"),
    ("SELECT big::int FROM plain WHERE id = %s", "0", "1")])
def test_the_twin_does_not_answer_where_the_primary_may_overflow(pair, statement, fitting,
                                                                 too_large):
    with pair.counting() as counts, pair.connect("optimistic") as db:
        for _ in range(50):
            db.execute(statement, [fitting])
        with pytest.raises(psycopg.errors.NumericValueOutOfRange):
            db.execute(statement, [too_large])
    assert "answered_by_twin" not in counts
