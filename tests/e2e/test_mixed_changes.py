"""Schema changes reach a replica of every other engine, with no seeding."""

import contextlib
import itertools
import json
import random
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import psycopg
import pytest

from kits import Database, Kit, all_kits
from mixed_changes import (CHANGES, COLUMNS, INDEXES, KEYED, ROWS, Change, Statement, only, rename,
                           retype)
from mixed_notes import to_first_format
from mixed_values import F, M, P, S
from rig import Cluster, connect, rows, wait_for

KITS = {kit.name: kit for kit in all_kits()}
NULLS = ("None", "NULL", "<null>")


@dataclass
class Table:
    columns: list[str] = field(default_factory=list)
    key: set[str] = field(default_factory=set)
    indexes: list[list[str]] = field(default_factory=list)
    rows: list[tuple[str, ...]] = field(default_factory=list)


@dataclass
class Member:
    """A database, as its engine's own client sees it."""

    name: str
    kit: Kit
    database: Database

    def ask(self, query: str) -> list[tuple[str, ...]]:
        return self.kit.direct(self.database, query)

    def tables(self, prefix: str) -> dict[str, Table]:
        found, indexes = defaultdict(Table), defaultdict(list)
        for table, column in self.ask(COLUMNS[self.kit.name]):
            if table.lower().startswith(prefix) and column.lower() != "rowid":
                found[table.lower()].columns.append(column.lower())
        for table, is_key, index, column in self.ask(INDEXES[self.kit.name]):
            if table.lower() in found and column.lower() != "rowid":
                indexes[table.lower(), is_key, index].append(column.lower())
        for (table, is_key, _), columns in indexes.items():
            if is_key == "1":
                found[table].key = set(columns)
            else:
                found[table].indexes = sorted([*found[table].indexes, sorted(columns)])
        value = "CAST({} AS varchar(30))" if self.kit.name == F else "{}"  # isql hides a blob.
        queries = [f"SELECT '{name}', {', '.join(map(value.format, table.columns))} FROM {name}"
                   for name, table in found.items()]
        # These two clients are programs, which take long to start.
        for query in [";".join(queries)] if queries and self.kit.name in (M, F) else queries:
            for name, *values in self.ask(query):
                found[name].rows.append(tuple("NULL" if each in NULLS else each for each in values))
        for table in found.values():
            table.rows.sort()
        return dict(found)


@dataclass
class Mixed:
    cluster: Cluster
    primary: Member
    replicas: list[Member]

    @property
    def engine(self) -> str:
        return self.primary.kit.name

    @property
    def changes(self) -> list[Change]:
        return [change for change in CHANGES if self.engine in change.sources]

    def spelled(self, statements: list[Statement], table: str) -> list[str]:
        own = [each if isinstance(each, str) else each.get(self.engine) for each in statements]
        return [each.replace("@", table) for each in own if each]

    def run(self, statements: list[Statement], table: str = "") -> None:
        with connect(self.cluster.url) as db:
            for statement in self.spelled(statements, table):
                db.execute(statement)

    def steps(self, prefix: str) -> list[list[str]]:
        """Each has the next statement of every change."""
        scripts = [self.spelled(each.statements, prefix + each.name) for each in self.changes]
        return [list(filter(None, step)) for step in itertools.zip_longest(*scripts)]

    def copied(self, replica: Member, since: int = 0) -> set[str]:
        lists = re.findall(rf'replica \W+{replica.name}\W+ has followed .* copied these: ([\w, ]+)',
                           self.cluster.front.log()[since:])
        return {table for names in lists for table in names.split(", ")}

    def assert_exact(self, prefix: str) -> dict[str, Table]:
        self.cluster.settle()
        wait_for("all to serve", lambda: self.cluster.states() == ["serving"] * 3)
        self.cluster.settle()
        expected = self.primary.tables(prefix)
        for replica in self.replicas:
            assert replica.tables(prefix) == expected, replica.kit.name
        verdicts = self.cluster.json("verify", check=False)["replicas"]
        assert [(each["result"], each["not_held"]) for each in verdicts] == [("matches", {})] * 3
        seedings = re.findall(".* is seeded .*", self.cluster.front.log())
        assert len(seedings) == 3, seedings
        return expected

    def assert_followed(self, prefix: str) -> None:
        """Also that no table was copied which could be changed in place."""
        tables = self.assert_exact(prefix)
        for change in self.changes:
            own = re.compile(rf"{prefix}{change.name}(_\w+)?").fullmatch
            assert sum(len(tables[name].indexes) for name in filter(own, tables)) == change.indexes
            for replica in self.replicas:
                if (self.engine not in change.copied_from
                        and replica.kit.name not in change.copied_to):
                    assert not list(filter(own, self.copied(replica))), replica.kit.name
        assert prefix + "created" in self.copied(self.replicas[0])
        assert tables[prefix + "filled"].rows[0] == ("1", "10", "s1", "-7", "it's \"")


@pytest.fixture(scope="module", params=KITS)
def mixed(request, module_rig) -> Iterator[Mixed]:
    kits = [KITS[request.param](module_rig)]
    kits += [kit(module_rig) for name, kit in KITS.items() if name != request.param]
    primary, *replicas = (Member(f"r{n}", kit, kit.database()) for n, kit in enumerate(kits))
    cluster = module_rig.configure(primary.database, [each.database for each in replicas])
    made = Mixed(cluster, primary, replicas)
    script = [statement for prefix in ("a_", "b_", "c_") for change in made.changes
              for statement in made.spelled(change.setup, prefix + change.name)]
    for part in {S: script, F: ["; COMMIT;\n".join(script)]}.get(made.engine, [";".join(script)]):
        primary.ask(part)
    cluster.start()
    yield made
    for server in reversed(module_rig.servers):
        server.stop()


def test_each_change_arrives_by_itself(mixed: Mixed) -> None:
    for step in mixed.steps("a_"):
        mixed.run(step)
        mixed.cluster.settle()
    mixed.assert_followed("a_")


def test_changes_and_rows_arrive_late_and_in_one_transaction(mixed: Mixed) -> None:
    """On MariaDB and Firebird, each change commits the rows before it."""
    with mixed.cluster.paused(), connect(mixed.cluster.url) as db:
        db.execute("BEGIN")
        for statement in itertools.chain(*mixed.steps("b_")):
            db.execute(statement)
        db.execute("COMMIT")
    mixed.assert_followed("b_")


def test_sigkill_while_replicas_follow_changes_seeds_nothing(mixed: Mixed) -> None:
    steps, cluster = mixed.steps("c_"), mixed.cluster
    for part, sign in (steps[:3], "stops for a change"), (steps[3:], "has followed"):
        with cluster.paused():
            mixed.run(list(itertools.chain(*part)))
            logged = len(cluster.front.log())
        wait_for(sign, lambda: sign in cluster.front.log()[logged:])
        cluster.front.kill()
        cluster.front.start()
    mixed.assert_exact("c_")
    assert not any("c_bystander" in mixed.copied(replica) for replica in mixed.replicas)


@pytest.mark.parametrize("victim", ["hihooi", "replica"])
def test_a_change_that_is_cut_short_costs_only_its_tables(mixed: Mixed, victim: str) -> None:
    """A reader's lock holds the replica between its two tables."""
    replica = next(each for each in mixed.replicas if each.kit.name in (P, M))
    first, second, beside = (f"d_{victim}_{n}" for n in (1, 2, 3))
    for table in first, second, beside:
        mixed.run(KEYED + ROWS, table)
    mixed.cluster.settle()
    logged = len(mixed.cluster.front.log())
    with open_read(replica, second):
        with mixed.cluster.paused():
            for table in first, second:
                mixed.run(["ALTER TABLE @ DROP n", "UPDATE @ SET s = 'new'"], table)
            mixed.run(["DELETE FROM @ WHERE id = 1"], beside)
        wait_for("the first table", lambda: (first, "n") not in replica.ask(
            COLUMNS[replica.kit.name]))
        (mixed.cluster.front if victim == "hihooi" else replica.database).kill()
    (mixed.cluster.front if victim == "hihooi" else replica.database).start()
    mixed.assert_exact(f"d_{victim}")
    assert mixed.copied(replica, logged) == {first, second}


@contextlib.contextmanager
def open_read(replica: Member, table: str) -> Iterator[None]:
    if replica.kit.name == P:
        with contextlib.closing(connect(replica.database.url, autocommit=False)) as reader:
            reader.execute(f"SELECT * FROM {table}")
            yield
    else:
        with subprocess.Popen([*replica.database.client_command, "--unbuffered"], text=True,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
            print(f"BEGIN; SELECT count(*) FROM {table};", file=reader.stdin, flush=True)
            assert reader.stdout.readline() == "3\n"
            yield


def test_no_read_is_stale_or_of_the_old_shape(mixed: Mixed) -> None:
    def by_name(db: psycopg.Connection) -> psycopg.Cursor | None:
        with contextlib.suppress(psycopg.errors.SerializationFailure):
            return db.execute(query)

    def by_lookup(db: psycopg.Connection) -> bool:
        assert result_of(db.execute(query)) == expected
        return db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("r")

    def result_of(cursor: psycopg.Cursor) -> dict[str, object]:
        return dict(zip((column.name for column in cursor.description), cursor.fetchone()))

    query = "SELECT * FROM e_read WHERE id = 1"
    mixed.run(KEYED + ROWS, "e_read")
    with contextlib.ExitStack() as stack:
        auto, *named = (stack.enter_context(connect(mixed.cluster.url)) for _ in range(4))
        for db, replica in zip(named, mixed.replicas):
            db.execute(f"SET hihooi.route = '{replica.name}'")
        for statements, expected in [
                (["ALTER TABLE @ ADD c integer", "UPDATE @ SET c = 1"],
                 {"id": 1, "n": 10, "s": "s1", "c": 1}),
                ([rename("c", "d")], {"id": 1, "n": 10, "s": "s1", "d": 1}),
                (["ALTER TABLE @ DROP n", "ALTER TABLE @ ADD n integer"],
                 {"id": 1, "s": "s1", "d": 1, "n": None}),
                (["DROP TABLE @", *KEYED, "INSERT INTO @ VALUES (1, 2, 'again')"],
                 {"id": 1, "n": 2, "s": "again"})]:
            mixed.run(statements, "e_read")
            by_lookup(auto)
            for db in named:
                assert result_of(wait_for("a named read", lambda: by_name(db))) == expected
            wait_for("a lookup on a replica", lambda: by_lookup(auto))
    mixed.assert_exact("e_")


def random_statement(chance: random.Random) -> Statement:
    one, other = chance.sample("abc", 2)
    key, number = chance.randrange(6), chance.randrange(100)
    return chance.choice([
        *[f"INSERT INTO @ (id) VALUES ({key})", f"UPDATE @ SET {one} = {number} WHERE id < {key}",
          f"UPDATE @ SET id = {key} WHERE id = {number % 6}"] * 3,
        f"DELETE FROM @ WHERE id = {key}", f"ALTER TABLE @ ADD {one} integer",
        f"ALTER TABLE @ ADD {one} integer DEFAULT {number} NOT NULL", f"ALTER TABLE @ DROP {one}",
        rename(one, other), retype(one, "bigint"), f"CREATE INDEX i{number} ON @ ({one})",
        f"ALTER TABLE @ RENAME TO f_{number % 3}",
        "CREATE TABLE @ (id integer NOT NULL PRIMARY KEY, a integer)"])


def test_random_changes_while_replicas_follow(mixed: Mixed) -> None:
    chance = random.Random(1)
    with connect(mixed.cluster.url) as db:
        for count in range(1, 301):
            for statement in mixed.spelled([random_statement(chance)], f"f_{chance.randrange(3)}"):
                with contextlib.suppress(psycopg.DatabaseError):
                    db.execute(statement)
            if count % 100 == 0:
                assert mixed.assert_exact("f_")


def test_a_table_that_a_change_makes_unfit_is_named_until_it_fits_again(mixed: Mixed) -> None:
    column = {P: "point", M: "point", S: "integer AS (id)", F: "char(1) CHARACTER SET BIG_5"}
    mixed.run([*KEYED, *ROWS, f"ALTER TABLE @ ADD odd {column[mixed.engine]}"], "g_unfit")
    mixed.cluster.settle()
    for replica, status in zip(mixed.replicas, mixed.cluster.status()["replicas"]):
        assert "column odd" in status["not_held"]["g_unfit"] and not replica.tables("g_")
    mixed.run(["DELETE FROM @ WHERE id = 1", "ALTER TABLE @ DROP odd"], "g_unfit")
    assert len(mixed.assert_exact("g_")["g_unfit"].rows) == 2


def test_views_and_rights_stop_no_replica_and_a_view_is_named_as_a_loss(mixed: Mixed) -> None:
    mixed.cluster.settle()
    logged = len(mixed.cluster.front.log())
    mixed.run(["CREATE VIEW kept AS SELECT id FROM a_bystander",
               "CREATE VIEW gone AS SELECT id FROM a_bystander", "DROP VIEW gone",
               only((P, M, F), "GRANT SELECT ON a_bystander TO PUBLIC")])
    mixed.cluster.settle()
    losses = mixed.cluster.cli("promote", "r1", check=False).stderr.lower().replace('"', "")
    assert "the view kept" in losses and "the view gone" not in losses
    assert "stops for a change" not in mixed.cluster.front.log()[logged:]


def test_notes_and_a_record_of_the_former_formats_are_followed(mixed: Mixed) -> None:
    mixed.run(KEYED + ROWS, "h_old")
    with mixed.cluster.paused():
        mixed.run(["UPDATE @ SET n = 0", "ALTER TABLE @ ADD c integer"], "h_old")
        mixed.cluster.front.stop()
        for replica in mixed.replicas:
            if replica.kit.name in (P, S):
                to_first_format(replica.kit.name, replica.database)
        path = mixed.cluster.data_dir / "state.json"
        state = json.loads(path.read_text()) | {"format": 2}
        del state["record"]["handover"]["migrating_cluster"]
        for member in state["record"]["primary"], *state["record"]["replicas"]:
            del member["emptying"]
        path.write_text(json.dumps(state))
        mixed.cluster.front.start()
    mixed.assert_exact("h_")


def test_a_promotion_has_the_defaults_and_constraints_of_the_latest_change(mixed: Mixed) -> None:
    """It is the last test of its cluster. Each engine is the successor in one."""
    engines = list(KITS)
    successor = next(each for each in mixed.replicas
                     if each.kit.name == engines[engines.index(mixed.engine) - 1])
    mixed.run(KEYED + ROWS, "z_last")
    mixed.cluster.settle()
    mixed.run(["ALTER TABLE @ ADD c integer DEFAULT 7 NOT NULL",
               only((P, M, F), "ALTER TABLE @ ALTER c SET DEFAULT 8"),
               "CREATE UNIQUE INDEX z_n ON @ (n)"], "z_last")
    mixed.cluster.settle()
    mixed.cluster.cli("promote", successor.name, "--accept-loss")
    mixed.run(["INSERT INTO z_last (id) VALUES (4)"])
    assert rows(mixed.cluster.url, "SELECT c FROM z_last WHERE id > 2 ORDER BY id") == [
        (7,), (7 if mixed.engine == S else 8,)]
    for values, error in (("10, 0", psycopg.errors.UniqueViolation),
                          ("50, NULL", psycopg.errors.NotNullViolation)):
        with pytest.raises(error):
            mixed.run([f"INSERT INTO z_last (id, n, c) VALUES (5, {values})"])
