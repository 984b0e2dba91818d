"""What the tests of partial replicas share."""

import json

from rig import connect, rows


def tables_key(choice):
    return f"tables = {json.dumps(list(choice))}"


def primary_with(rig, schema):
    primary = rig.postgres()
    rows(primary.url, schema)
    return primary


def seedings(cluster):
    return cluster.front.log().count('replica "r1" is seeded')


def read(cluster, query, *parameters, settings=()):
    """The answer, and who gave it."""
    with connect(cluster.url) as db:
        for setting in settings:
            db.execute(f"SET {setting}")
        answer = db.execute(query, parameters or None).fetchall()
        return answer, db.execute("SHOW hihooi.last_route").fetchone()[0].split(":")[0]


def place_of(cluster, query, *parameters, settings=()):
    """Who answers. The answer must be the primary's."""
    expected = read(cluster, query, *parameters, settings=[*settings, "hihooi.route = 'primary'"])
    answer, place = read(cluster, query, *parameters, settings=settings)
    assert (answer, "primary") == expected
    return place
