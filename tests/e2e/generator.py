"""Seeded SQL for several connections, whose answers depend on nothing but the seed.

Steps run one at a time, so none may wait for a lock: one connection writes at a time, and the
others are idle while it changes the schema. No answer depends on the order in which rows are
stored. Many steps fail, as when they name a column that was dropped, and must fail alike.
"""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass

CONNECTIONS = 3

SCHEMA = """
DROP SCHEMA IF EXISTS public, alt, aside CASCADE; CREATE SCHEMA public; CREATE SCHEMA alt;
CREATE TYPE mood AS ENUM ('m0');
CREATE TABLE keyed (id int PRIMARY KEY, n int, s text);
CREATE TABLE alt.keyed (LIKE keyed INCLUDING ALL);
CREATE TABLE bare (id int, n int, s text, doc json DEFAULT '{"a": 1}');
CREATE TABLE pair (id int, n int, s text, PRIMARY KEY (id, n));
CREATE TABLE ranked (id int PRIMARY KEY, n int UNIQUE DEFERRABLE, s text);
CREATE TABLE named (id int PRIMARY KEY, n int, s text);
CREATE UNIQUE INDEX ON named (md5(s));
CREATE TABLE child (id int PRIMARY KEY, s text,
                    n int REFERENCES keyed ON DELETE CASCADE ON UPDATE CASCADE);
CREATE TABLE grandchild (id int PRIMARY KEY, s text, n int REFERENCES child ON DELETE SET NULL);
CREATE TABLE split (id int PRIMARY KEY, n int, s text) PARTITION BY RANGE (id);
CREATE TABLE split_low PARTITION OF split FOR VALUES FROM (MINVALUE) TO (6);
CREATE TABLE split_high PARTITION OF split FOR VALUES FROM (6) TO (MAXVALUE);
CREATE TABLE heir (twice int GENERATED ALWAYS AS (n * 2) STORED) INHERITS (bare);
CREATE TABLE audit (id int, n int, s text);
CREATE TABLE noise (id serial, value float8 DEFAULT random(), at timestamptz DEFAULT now());
CREATE VIEW even AS SELECT id, n, s FROM keyed WHERE id % 2 = 0;
CREATE VIEW joined AS SELECT c.id, k.n, k.s FROM child c JOIN keyed k ON k.id = c.n;
CREATE MATERIALIZED VIEW frozen AS SELECT id, s FROM named;
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  INSERT INTO public.audit VALUES (coalesce(NEW.id, OLD.id), NEW.n, TG_OP); RETURN NULL; END $$;
CREATE FUNCTION bump() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  NEW.n := NEW.n + 1; RETURN NEW; END $$;
CREATE FUNCTION total() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT sum(n) FROM keyed';
CREATE FUNCTION touch(key int) RETURNS int LANGUAGE sql AS
  'UPDATE named SET n = n + 1 WHERE id = key RETURNING n';
CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON child FOR EACH ROW EXECUTE FUNCTION audit()
"""

PLAIN = ["keyed", "alt.keyed", "bare", "pair", "named", "split", "split_low", "heir"]
TABLES = PLAIN + ["public.keyed", "ranked", "child", "grandchild", "split_high", "audit"]

# In a template, <name> is a choice from here, and ?n or ?s is a number or a text, which is sent as
# a literal or as a parameter.
CHOICES = {
    "plain": PLAIN,
    "table": TABLES,
    "target": TABLES + ["even", "aside.keyed"],
    "source": TABLES + ["even", "joined", "copied", "aside.keyed"],
    "column": ["c1", "c2", "c3"],
    "digit": list("0123456789"),
    "few": list("123"),
    "rows": ["id = ?n", "id = ?n", "id IN (?n, ?n)", "id = ?n AND n = ?n", "id = ?n OR n = ?n",
             "id > ?n", "s = ?s", "n IS NULL", "id IN (SELECT n FROM <table>)"],
    "definition": ["int", "int NOT NULL DEFAULT 7", "text DEFAULT 'x'", "mood DEFAULT 'm0'",
                   "int DEFAULT 3 + floor(random())", "int GENERATED ALWAYS AS (id + 1) STORED",
                   "timestamptz DEFAULT '2020-01-02 03:04'", "date DEFAULT '01/02/2020'"],
    "setting": ["search_path = alt, public", "search_path = public", "TimeZone = 'Asia/Tokyo'",
                "DateStyle = 'ISO, DMY'", "extra_float_digits = -<few>", "app.tenant = '<digit>'"],
}

READS = [
    "SELECT * FROM <source> WHERE <rows>",
    "SELECT * FROM <source>",
    "SELECT n FROM <source> WHERE id = ?n",
    "SELECT s FROM <source> WHERE id = ?n",
    "SELECT count(*), sum(n) FROM ONLY <table>",
    "SELECT a.id, b.s FROM <source> a LEFT JOIN <source> b ON b.id = a.n WHERE a.id = ?n",
    "SELECT id FROM <source> WHERE <rows> EXCEPT SELECT n FROM <source>",
    "SELECT <column> FROM <plain>",
    "SELECT total()",
    "SELECT * FROM frozen",
    "SELECT 1 / 3::float8, '03/04/2021'::timestamptz, enum_range(NULL::mood)::text",
    "SELECT id FROM keyed WHERE id::text = current_setting('app.tenant', true)",
]

WRITES = [
    "INSERT INTO <target> (id, n, s) VALUES (?n, ?n, ?s)",
    "INSERT INTO <target> (id, n, s) VALUES (?n, ?n, ?s), (?n, NULL, ?s) RETURNING id, n",
    "INSERT INTO <plain> (id, n, s) SELECT id, n, s FROM <source> WHERE n IS NOT NULL AND id < ?n"
    " ORDER BY 1, 2, 3 LIMIT 5 ON CONFLICT DO NOTHING",
    "INSERT INTO <table> AS t (id, n, s) VALUES (?n, ?n, ?s)"
    " ON CONFLICT (id) DO UPDATE SET n = excluded.n, s = t.s || '+'",
    "UPDATE <target> SET n = ?n WHERE id = ?n",
    "UPDATE <target> SET s = ?s WHERE <rows> RETURNING id",
    "UPDATE <target> SET id = ?n WHERE id = ?n",
    "UPDATE <plain> SET <column> = DEFAULT WHERE <rows>",
    "UPDATE <plain> SET s = (SELECT string_agg(md5(g::text), '') FROM generate_series(?n, 200) g)"
    " WHERE id = ?n",
    "UPDATE ranked SET n = 11 - n",
    "DELETE FROM <target> WHERE id = ?n",
    "DELETE FROM <target> WHERE id = ?n AND (<rows>) RETURNING n",
    "WITH gone AS (DELETE FROM <table> WHERE id = ?n RETURNING id, n, s)"
    " INSERT INTO bare (id, n, s) SELECT * FROM gone",
    "MERGE INTO <plain> t USING (SELECT ?n::int AS id) v ON t.id = v.id"
    " WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT (id, n) VALUES (v.id, 1)",
    "SELECT touch(?n)",
    "DO $$ BEGIN EXECUTE 'UPDATE <plain> SET s = ''<digit>'' WHERE id = <digit>'; END $$",
    "INSERT INTO noise DEFAULT VALUES",
]

SETTINGS = ["SET <setting>", "SET <setting>", "SET LOCAL <setting>", "RESET ALL",
            "SELECT set_config('app.tenant', '<digit>', false)"]

SAVEPOINTS = ["SAVEPOINT s", "ROLLBACK TO s", "ROLLBACK TO s", "RELEASE s"]

SCHEMA_CHANGES = [
    "ALTER TABLE <plain> ADD <column> <definition>",
    "ALTER TABLE <plain> ADD <column> <definition>",
    "ALTER TABLE <plain> DROP IF EXISTS <column>",
    "ALTER TABLE <plain> RENAME <column> TO <column>",
    "ALTER TABLE <plain> ALTER <column> TYPE text",
    "ALTER TABLE <plain> ALTER n TYPE bigint USING n + 100",
    "ALTER TABLE <plain> ALTER n TYPE int",
    "ALTER TABLE <plain> REPLICA IDENTITY FULL",
    "ALTER TABLE noise ADD <column> float8 DEFAULT random()",
    "ALTER TABLE noise ADD <column> timestamptz DEFAULT now()",
    "ALTER TABLE pair DROP CONSTRAINT pair_pkey",
    "ALTER TABLE pair ADD PRIMARY KEY (id, n)",
    "ALTER TABLE pair SET UNLOGGED",
    "ALTER TABLE pair SET LOGGED",
    "ALTER TABLE split DETACH PARTITION split_high",
    "ALTER TABLE split ATTACH PARTITION split_high FOR VALUES FROM (6) TO (MAXVALUE)",
    "ALTER TABLE heir NO INHERIT bare",
    "ALTER TABLE heir INHERIT bare",
    "ALTER SCHEMA alt RENAME TO aside",
    "ALTER SCHEMA aside RENAME TO alt",
    "ALTER TYPE mood ADD VALUE IF NOT EXISTS 'm<digit>' BEFORE 'm0'",
    "CREATE INDEX i<few> ON <table> (n)",
    "CREATE UNIQUE INDEX i<few> ON <plain> (id, n)",
    "DROP INDEX IF EXISTS i<few>",
    "CREATE TABLE public.copied AS SELECT id, n, s FROM <source>",
    "DROP TABLE IF EXISTS copied",
    "CREATE OR REPLACE VIEW public.even AS SELECT id, n, s FROM public.keyed WHERE id % <few> = 0",
    "CREATE OR REPLACE FUNCTION public.total() RETURNS bigint STABLE LANGUAGE sql"
    " AS 'SELECT count(*) FROM <table>'",
    "CREATE OR REPLACE TRIGGER audit AFTER UPDATE OR DELETE ON <plain>"
    " FOR EACH ROW EXECUTE FUNCTION audit()",
    "CREATE OR REPLACE TRIGGER bump BEFORE UPDATE ON <plain> FOR EACH ROW EXECUTE FUNCTION bump()",
    "DROP TRIGGER IF EXISTS bump ON <plain>",
    "REFRESH MATERIALIZED VIEW frozen",
    "TRUNCATE <table> CASCADE",
    "TRUNCATE noise, audit RESTART IDENTITY",
]


@dataclass(frozen=True)
class Step:
    connection: int
    sql: str
    parameters: tuple[str, ...] | None = None  # None for the simple protocol.
    is_read: bool = False


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def expand(self, template: str) -> str:
        return re.sub(r"<(\w+)>", lambda name: self.expand(self.random.choice(CHOICES[name[1]])),
                      template)

    def step(self, connection: int, templates: list[str], simple: bool = False) -> Step:
        extended, parameters = not simple and self.random.random() < 0.5, []

        def value(mark: re.Match) -> str:
            is_number = mark[0] == "?n"
            text = ("" if is_number else "é") + str(self.random.randrange(12))
            if not extended:
                return text if is_number else f"'{text}'"
            parameters.append(text)
            return f"${len(parameters)}"

        sql = re.sub(r"\?[ns]", value, self.expand(self.random.choice(templates)))
        return Step(connection, sql, tuple(parameters) if extended else None, templates is READS)

    def steps(self, connection: int, kinds: list[list[str]], most: int) -> Iterator[Step]:
        for _ in range(self.random.randint(1, most)):
            yield self.step(connection, self.random.choice(kinds))

    def fill(self) -> Iterator[Step]:
        for table in TABLES:
            yield Step(0, f"INSERT INTO {table} (id, n, s) SELECT g, g, 'é' || g"
                          " FROM generate_series(0, 8) g ON CONFLICT DO NOTHING")

    def transaction(self, connection: int, body: Iterator[Step]) -> Iterator[Step]:
        yield self.step(connection, ["BEGIN"] * 4 + ["BEGIN ISOLATION LEVEL REPEATABLE READ"])
        yield Step(connection, "SAVEPOINT s")
        yield from body
        yield self.step(connection, ["COMMIT"] * 4 + ["ROLLBACK"])

    def watched_writes(self, writer: int, reader: int) -> Iterator[Step]:
        for step in self.steps(writer, [WRITES, WRITES, READS, READS, SETTINGS, SAVEPOINTS], 8):
            yield step
            yield self.step(reader, READS)

    def snapshot(self, reader: int, writer: int) -> Iterator[Step]:
        yield Step(reader, "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        for step in self.steps(reader, [READS], 5):
            yield step
            yield self.step(writer, WRITES)
        yield Step(reader, "COMMIT")

    def one_string(self, connection: int, kinds: list[list[str]]) -> Iterator[Step]:
        parts = (self.step(connection, self.random.choice(kinds), simple=True) for _ in range(3))
        yield Step(connection, "; ".join(part.sql for part in parts))

    def traffic(self) -> Iterator[Step]:
        """A few steps that leave the schema alone, and no transaction open."""
        one, other = self.random.sample(range(CONNECTIONS), 2)
        return self.random.choice([
            self.steps(one, [READS], 8),
            self.steps(one, [WRITES, READS, READS, SETTINGS], 8),
            self.transaction(one, self.watched_writes(one, other)),
            self.snapshot(one, other),
            self.one_string(one, [WRITES, READS, READS, SETTINGS]),
        ])

    def migration(self) -> Iterator[Step]:
        """A few steps that change the schema among writes, and leave no transaction open."""
        one, kinds = self.random.randrange(CONNECTIONS), [SCHEMA_CHANGES] * 3 + [WRITES, READS]
        return self.random.choice([
            self.steps(one, kinds, 6),
            self.transaction(one, self.steps(one, kinds + [SAVEPOINTS, SETTINGS], 6)),
            self.one_string(one, kinds),
        ])
