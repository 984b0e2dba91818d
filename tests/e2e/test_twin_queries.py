"""What a Firebird twin makes of generated statements. TWIN_SEEDS=N tries more of them."""

from __future__ import annotations

import os
from collections import Counter

import psycopg
import pytest

from rig import connect
from twin_queries import Statements, schema
from twins import Pair, last_route, start_pair

STATEMENTS = 500
ALARMS = ("XX001", "40001")


@pytest.fixture(scope="module")
def pair(module_rig) -> Pair:
    primary = module_rig.postgres(timezone="UTC")
    with connect(primary.url) as db:
        db.execute(";".join(schema(seed=1)))
    return start_pair(module_rig, "firebird", 'timeout = "60s"', primary=primary)


def outcome_of(db: psycopg.Connection, statement: str) -> str:
    try:
        db.execute(statement)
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
