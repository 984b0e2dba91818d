"""Every pair of engines keeps each value exactly, or refuses its table by name.

Each case has two tables. The seeded one is filled before hihooi starts. Its rows are known by the
value, so a later change finds them only if capture spells it as the seed did. The streamed one gets
its values from inserts and updates."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import pytest

from asking import seedings
from kits import Database, all_kits
from mixed_clients import CLIENTS, Client
from mixed_values import CASES, PACKET_BYTES, Case, M
from rig import Cluster, connect

KITS = {kit.name: kit for kit in all_kits()}
PASSING = 100  # Rows with this id or a higher one are deleted, or get another.


def seeded(case: Case) -> str:
    return "s_" + case.name


def streamed(case: Case) -> str:
    return "c_" + case.name


def rows_of(case: Case) -> list[tuple[int, object]]:
    return list(enumerate(case.values if case.is_key else [*case.values, None]))


@dataclass
class Script:
    """The statements for one case, on one primary."""

    client: Client
    case: Case
    type_name: str

    def create(self, table: str, key: str) -> str:
        column = self.client.name(self.case.column)
        key = f", PRIMARY KEY ({self.client.name(key)})" if key else ""
        return (f"CREATE TABLE {self.client.name(table)} "
                f"(id integer NOT NULL, {column} {self.type_name}{key})")

    def insert(self, table: str, number: int, value: object) -> str:
        return (f"INSERT INTO {self.client.name(table)} "
                f"VALUES ({number}, {self.client.literal(self.case, value)})")

    def definitions(self) -> list[str]:
        keys = [self.case.column] * 2 if self.case.is_key else ["", "id"]
        return list(map(self.create, (seeded(self.case), streamed(self.case)), keys))

    def before_start(self) -> list[str]:
        return [self.insert(seeded(self.case), first + number, value)
                for first in ([PASSING] if self.case.is_key else [0, PASSING])
                for number, value in rows_of(self.case)]

    def steps(self) -> list[list[str]]:
        """Replicas catch up after each, so that they merge no change into an earlier one."""
        case, name = self.case, self.client.name
        table, column = name(streamed(case)), name(case.column)
        rows, both = rows_of(case), (table, name(seeded(case)))
        inserts = [self.insert(streamed(case), PASSING + number, value) for number, value in rows]
        if case.is_key:
            return [inserts, [f"DELETE FROM {table}"], inserts,
                    [f"UPDATE {each} SET id = id - {PASSING}" for each in both]]
        # In the end the even rows have the inserted values, and the odd rows the updated ones.
        return [inserts + [self.insert(streamed(case), 2 * number + 1, None) for number, _ in rows],
                [f"UPDATE {table} SET {column} = {self.client.literal(case, value)} "
                 f"WHERE id = {2 * number + 1}" for number, value in rows],
                [f"UPDATE {table} SET id = 2 * (id - {PASSING}) WHERE id >= {PASSING}",
                 self.insert(streamed(case), PASSING, None)],
                [f"DELETE FROM {each} WHERE id >= {PASSING}" for each in both]]


def final_rows(case: Case, table: str) -> list[tuple[int, object]]:
    if table == seeded(case) or case.is_key:
        return rows_of(case)
    return [(2 * number + odd, value) for number, value in rows_of(case) for odd in (0, 1)]


@dataclass
class Mixed:
    cases: list[Case]
    cluster: Cluster
    replicas: dict[str, Database]  # By engine, in the cluster's order.
    refused_by_seed: dict[str, dict[str, str]] = field(default_factory=dict)

    def refusals(self) -> dict[str, dict[str, str]]:
        """By engine, the reason for each table that it does not hold."""
        found = {replica["name"]: replica["not_held"]
                 for replica in self.cluster.status()["replicas"]}
        return {engine: found[f"r{number}"] for number, engine in enumerate(self.replicas, 1)}


@pytest.fixture(scope="module", params=KITS)
def mixed(request, module_rig) -> Iterator[Mixed]:
    engine, client = request.param, CLIENTS[request.param]
    cases = [case for case in CASES if engine in case.types]
    scripts = [Script(client, case, case.types[engine]) for case in cases]
    primary = KITS[engine](module_rig).database()
    client.run(primary, [sql for script in scripts for sql in script.definitions()])
    client.run(primary, [sql for script in scripts for sql in script.before_start()])
    settings = {M: {"max_allowed_packet": PACKET_BYTES}}
    replicas = {name: kit(module_rig).database(**settings.get(name, {}))
                for name, kit in KITS.items() if name != engine}
    made = Mixed(cases, module_rig.configure(primary, list(replicas.values())).start(), replicas)
    made.refused_by_seed = made.refusals()
    with connect(made.cluster.url) as db:
        for step in zip(*(script.steps() for script in scripts)):
            with db.transaction():
                for sql in itertools.chain(*step):
                    db.execute(sql)
            made.cluster.settle()
    yield made
    for server in reversed(module_rig.servers):
        server.stop()


def test_only_what_a_replica_cannot_keep_is_refused(mixed: Mixed) -> None:
    for engine, reasons in mixed.refusals().items():
        refused = [case for case in mixed.cases if engine in case.refused_by]
        assert set(reasons) == {name(case) for case in refused for name in (seeded, streamed)}, \
            f"{engine}: {reasons}"
        for case in refused:
            assert seeded(case) in mixed.refused_by_seed[engine]
            cause = "its name" if case.is_name_refused else f"column {case.column} "
            assert cause in reasons[seeded(case)] and cause in reasons[streamed(case)], engine


def test_every_other_value_reads_back_exactly(mixed: Mixed) -> None:
    wrong = []
    for engine, database in mixed.replicas.items():
        tables = {name(case): case for case in mixed.cases for name in (seeded, streamed)
                  if engine not in case.refused_by}
        for table, rows in CLIENTS[engine].read(database, tables).items():
            case = tables[table]
            found, wanted = (sorted((number, case.comparable(value)) for number, value in each)
                             for each in (rows, final_rows(case, table)))
            if found != wanted:
                wrong.append(f"{table} in {engine}: {found!r:.400} is not {wanted!r:.400}")
    assert not wrong, "\n".join(wrong)


def test_verify_is_clean(mixed: Mixed) -> None:
    mixed.cluster.cli("verify")
    assert mixed.cluster.states() == ["serving"] * 3
    # A second seeding would hide what the stream got wrong.
    assert seedings(mixed.cluster) == 3
