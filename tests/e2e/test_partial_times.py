"""Partial replicas that hold a period of a table."""

from datetime import date, datetime, timedelta, timezone

import pytest

from parts import place_of, seedings, tables_key
from readers import replicas_of
from rig import rows

EDGES = ["-infinity", "0044-03-15 BC", "2023-12-31", "2023-12-31 23:59:59.999999", "2024-01-01",
         "2024-01-15 12:30:00.25", "2024-01-31 23:59:59.999999", "2024-02-01", "12024-01-10",
         "infinity"]
TYPES = {"days": "date", "clocks": "timestamp", "instants": "timestamptz", "olds": "timestamp",
         "news": "date"}
HELD = {"days": "at > '2023-12-31' AND at <= '2024-01-31'",
        "clocks": "at >= '2024-01-01' AND at < '2024-02-01'",
        "instants": "at >= '2024-01-01 02:00+02' AND at < '2024-02-01T00:00Z'",
        "olds": "at < '2024-01-15 12:30:00.25'", "news": "at >= '2024-01-15'"}
FAR_EAST = timezone(timedelta(hours=14))
ODD_SESSION = ["TimeZone = 'Pacific/Kiritimati'", "DateStyle = 'SQL, DMY'"]


def fill(url):
    for table, kind in TYPES.items():
        rows(url, f"SET TimeZone = 'UTC'; INSERT INTO {table} "
                  f"SELECT unnest(ARRAY{EDGES})::{kind} UNION ALL SELECT NULL")


@pytest.fixture(scope="module")
def cluster(module_rig):
    primary = module_rig.postgres()
    for table, kind in TYPES.items():
        rows(primary.url, f"CREATE TABLE {table} (at {kind})")
    fill(primary.url)
    return module_rig.cluster(1, primary, replica_keys=tables_key(
        f"{table} WHERE {condition}" for table, condition in HELD.items()))


def assert_exact(cluster):
    cluster.settle()
    for table, condition in (HELD | {"olds": HELD["olds"] + " OR at IS NULL"}).items():
        every = f"SELECT at::text FROM {table} WHERE {{}} ORDER BY at"
        held = rows(cluster.replicas[0].url, every.format("true"))
        assert held and held == rows(cluster.primary.url, every.format(condition)), table
    assert cluster.json("verify")["ok"]


def test_seeding_and_apply_agree_at_every_edge(cluster):
    assert_exact(cluster)
    holds = replicas_of(cluster)["r1"]["holds"]
    assert holds["public.days"] == holds["public.clocks"] == HELD["clocks"]
    assert holds["public.instants"] == "at >= '2024-01-01 00:00+00' AND at < '2024-02-01 00:00+00'"
    for table in TYPES:
        rows(cluster.url, f"UPDATE {table} SET at = at + interval '20 days'")
    fill(cluster.url)
    assert_exact(cluster)
    assert seedings(cluster) == 1


@pytest.mark.parametrize("place, query, parameters", [
    ("r1", "days WHERE at > '2023-12-31' AND at < '2024-02-01'", []),
    ("r1", "days WHERE at IN ('2024-01-01', DATE '2024-01-31')", []),
    ("r1", "days WHERE at BETWEEN %b AND %t", [date(2024, 1, 1), datetime(2024, 1, 31, 9)]),
    ("r1", "clocks WHERE at >= DATE '2024-01-01' AND at <= '2024-01-31 23:59:59.999999'", []),
    ("r1", "clocks WHERE at >= %b AND at < %s", [datetime(2024, 1, 1), "2024-02-01"]),
    ("r1", "instants WHERE at >= '2023-12-31 19:00-05' AND at < '2024-02-01 00:00+00'", []),
    ("r1", "instants WHERE at BETWEEN %b AND %t",
     [datetime(2024, 1, 1, 14, tzinfo=FAR_EAST), datetime(2024, 2, 1, 13, tzinfo=FAR_EAST)]),
    ("r1", "olds WHERE at < '2024-01-15'", []),
    ("r1", "news WHERE at > '2024-01-14'", []),
    ("primary", "days WHERE at BETWEEN '2024-01-01' AND '2024-02-01'", []),
    ("primary", "days WHERE at = '01/02/2024'", []),
    ("primary", "clocks WHERE at > '2023-12-31' AND at < '2024-02-01'", []),
    ("primary", "clocks WHERE at = '2023-12-31 23:59:59.999999-05'", []),
    ("primary", "clocks WHERE at BETWEEN %s AND '2024-01-31'",
     [datetime(2024, 1, 1, tzinfo=timezone.utc)]),
    ("primary", "instants WHERE at >= '2024-01-01' AND at < '2024-01-20'", []),
    ("primary", "instants WHERE at >= %s AND at < '2024-01-20 00:00Z'", [date(2024, 1, 1)]),
    ("primary", "instants WHERE at = TIMESTAMP '2024-01-01 00:00+00'", []),
    ("primary", "news WHERE at > now()", []),
])
def test_a_read_goes_there_only_if_every_session_means_that_period(cluster, place, query,
                                                                   parameters):
    cluster.settle()
    for settings in [], ODD_SESSION:
        assert place_of(cluster, f"SELECT count(*) FROM {query}", *parameters,
                        settings=settings) == place


def test_a_filter_of_the_wrong_kind_is_refused(cluster, rig):
    empty = rig.postgres()
    for tables, reason in [("instants WHERE at >= '2024-01-01'", "times with a zone"),
                           ("days WHERE at >= '2024-01-01 00:00Z'", "times without a zone"),
                           ("days WHERE at >= 20240101", "times without a zone"),
                           ("days WHERE hash(at) % 2 = 0", "times without a zone"),
                           ("days WHERE at >= '01/02/2024'", "A time is written as")]:
        done = cluster.cli("replica", "add", "bad", empty.url, "--tables", tables, check=False)
        assert done.returncode == 2 and reason in done.stderr, done.stderr


def test_a_column_that_gains_a_zone_is_given_up(cluster):
    rows(cluster.url, "SET TimeZone = 'UTC'; ALTER TABLE clocks ALTER at TYPE timestamptz")
    cluster.settle()
    assert "with a zone" in replicas_of(cluster)["r1"]["not_held"]["public.clocks"]
    assert place_of(cluster, "SELECT count(*) FROM clocks WHERE at = '2024-01-01 00:00Z'") \
        == "primary"
