"""Schema changes in each engine's SQL, and how each engine's own catalog shows their result."""

from dataclasses import dataclass, field

from mixed_values import F, M, P, S

ALL = (P, S, M, F)
Statement = str | dict[str, str]  # By engine, if they differ. It is left out for the others.


def only(engines: tuple[str, ...], statement: str) -> Statement:
    return dict.fromkeys(engines, statement)


def rename(old: str, new: str) -> Statement:
    return (only((P, S, M), f"ALTER TABLE @ RENAME COLUMN {old} TO {new}")
            | {F: f"ALTER TABLE @ ALTER {old} TO {new}"})


def retype(column: str, type_name: str) -> Statement:
    return (only((P, F), f"ALTER TABLE @ ALTER {column} TYPE {type_name}")
            | {M: f"ALTER TABLE @ MODIFY {column} {type_name}"})


def drop_index(name: str) -> Statement:
    return only((P, S, F), f"DROP INDEX {name}") | {M: f"DROP INDEX {name} ON @"}


KEYED = ["CREATE TABLE @ (id integer NOT NULL PRIMARY KEY, n integer, s varchar(8))"]
KEYLESS = ["CREATE TABLE @ (id integer NOT NULL, n integer, s varchar(8))"]
ROWS = [f"INSERT INTO @ VALUES ({n}, {n}0, 's{n}')" for n in (1, 2, 3)]
WRITES = ["UPDATE @ SET id = 9 WHERE id = 2", "INSERT INTO @ (id) VALUES (4)",
          "DELETE FROM @ WHERE id = 3"]


@dataclass
class Change:
    """`@` stands for a name of its own. Its tables' names begin with that."""

    name: str
    statements: list[Statement]
    sources: tuple[str, ...] = ALL
    setup: list[str] = field(default_factory=lambda: KEYED + ROWS)
    # Its tables may be copied from a primary, or to a replica, of these engines.
    copied_from: tuple[str, ...] = ()
    copied_to: tuple[str, ...] = ()
    indexes: int = 0  # In the end, beside the keys'.


CHANGES = [
    Change("bystander", WRITES),
    Change("created", [*KEYED, *ROWS, *WRITES], setup=[], copied_from=ALL),
    Change("dropped", [*WRITES, "DROP TABLE @"]),
    Change("replaced", [*WRITES, "DROP TABLE @", *KEYED, ROWS[2]], copied_from=ALL),
    Change("renamed", ["CREATE INDEX @_n ON @ (n)", *WRITES, "ALTER TABLE @ RENAME TO @_new",
                       "UPDATE @_new SET n = 5 WHERE id = 1"],
           (P, S, M), copied_to=(F,), indexes=1),
    Change("swapped", [*WRITES, "ALTER TABLE @ RENAME TO @_c", "ALTER TABLE @_b RENAME TO @",
                       "INSERT INTO @ VALUES (2)", "ALTER TABLE @_c RENAME TO @_b",
                       "DELETE FROM @_b WHERE id = 1"], (P, S, M),
           [*KEYED, *ROWS, "CREATE TABLE @_b (k integer PRIMARY KEY)",
            "INSERT INTO @_b VALUES (1)"], copied_to=(F,)),
    Change("added", [*WRITES, "ALTER TABLE @ ADD c integer", "UPDATE @ SET c = 6 WHERE id = 1"]),
    Change("filled", [*WRITES, "ALTER TABLE @ ADD c integer DEFAULT -7 NOT NULL",
                      "ALTER TABLE @ ADD d varchar(9) DEFAULT 'it''s \"' NOT NULL",
                      "INSERT INTO @ VALUES (5, 5, 'e', 5, 'e')"], copied_from=(F,)),
    Change("narrowed", ["UPDATE @ SET n = 0", *WRITES, "ALTER TABLE @ DROP n",
                        "INSERT INTO @ VALUES (5, 'e')"]),
    Change("readded", ["UPDATE @ SET n = 0 WHERE id = 2", "ALTER TABLE @ DROP n",
                       "ALTER TABLE @ ADD n integer", "UPDATE @ SET n = 1 WHERE id = 3"]),
    Change("relabelled", [*WRITES, rename("n", "x"), rename("s", "n"), rename("x", "s"),
                          "UPDATE @ SET n = 'new', s = 1 WHERE id = 4"], copied_from=(F,)),
    Change("widened", [*WRITES, retype("n", "bigint"), retype("s", "varchar(20)"),
                       "INSERT INTO @ VALUES (5, 5000000000, 'longer than eight')"],
           (P, M, F), copied_from=(F,)),
    Change("converted", [*WRITES, retype("n", "varchar(12)"), "UPDATE @ SET n = 'x' WHERE id = 1"],
           (P, M, F), copied_from=ALL),
    Change("rounded", [retype("x", "numeric(6,0)"), retype("x", "numeric(6,2)")], (P, M),
           ["CREATE TABLE @ (id integer PRIMARY KEY, x numeric(6,2))",
            "INSERT INTO @ VALUES (1, 1.75)"], copied_from=ALL),
    Change("required", [only((P, F), "ALTER TABLE @ ALTER n SET NOT NULL")
                        | {M: "ALTER TABLE @ MODIFY n integer NOT NULL"},
                        "ALTER TABLE @ ALTER n SET DEFAULT 8", *WRITES], (P, M, F)),
    Change("indexed", ["CREATE INDEX @_n ON @ (n)", "CREATE UNIQUE INDEX @_u ON @ (n, id)", *WRITES,
                       "CREATE INDEX @_t ON @ (n)", drop_index("@_n")], indexes=2),
    Change("keyed", [ROWS[0], "DELETE FROM @ WHERE id = 1", "ALTER TABLE @ ADD PRIMARY KEY (id)",
                     *WRITES], (P, M, F), KEYLESS + ROWS, copied_from=ALL),
    Change("unkeyed", [only((P, F), "ALTER TABLE @ DROP CONSTRAINT @_k")
                       | {M: "ALTER TABLE @ DROP PRIMARY KEY"}, ROWS[0], *WRITES], (P, M, F),
           [KEYLESS[0][:-1] + ", CONSTRAINT @_k PRIMARY KEY (id))", *ROWS], copied_from=ALL),
    Change("rekeyed", [{P: "ALTER TABLE @ DROP CONSTRAINT @_pkey",
                        M: "ALTER TABLE @ DROP PRIMARY KEY"},
                       "INSERT INTO @ VALUES (1, 0, 'twin')", "DELETE FROM @ WHERE n = 10",
                       "ALTER TABLE @ ADD PRIMARY KEY (id)"], (P, M), copied_from=ALL),
    # SQLite's rowid stays the last column, and not every engine can move one.
    Change("bag", [ROWS[0], *WRITES, "ALTER TABLE @ ADD c integer", "ALTER TABLE @ DROP s",
                   "UPDATE @ SET c = 1 WHERE id = 1"], setup=KEYLESS + ROWS, copied_from=(S,)),
    Change("emptied", [*WRITES, "TRUNCATE TABLE @", ROWS[1]], (P, M)),

    Change("computed", ["ALTER TABLE @ ADD c integer DEFAULT random() * 1e6", *WRITES], (P,)),
    Change("using", ["ALTER TABLE @ ALTER n TYPE integer USING n + 1", *WRITES], (P,),
           copied_from=ALL),
    Change("labels", ["ALTER TYPE @_e RENAME VALUE 'a' TO 'b'"], (P,),
           ["CREATE TYPE @_e AS ENUM ('a')", "CREATE TABLE @ (e @_e)",
            "INSERT INTO @ VALUES ('a')"], copied_from=ALL),
    Change("moved", ["ALTER TABLE @ ADD c integer DEFAULT 3 AFTER id", *WRITES,
                     "ALTER TABLE @ MODIFY s varchar(8) FIRST"], (M,), copied_to=(P, S)),
    Change("implicit", ["ALTER TABLE @ ADD c integer NOT NULL",
                        "ALTER TABLE @ ADD d integer CHECK (d IS NULL OR id IS NOT NULL)"], (M,)),
    Change("defaulted", ["ALTER TABLE @ ADD c integer, ALTER c SET DEFAULT 5"], (M,),
           copied_from=ALL),
    Change("generated", ["ALTER TABLE @ MODIFY d datetime(3)", "ALTER TABLE @ DROP d, MODIFY g "
                         "varchar(30)"], (M,),
           ["CREATE TABLE @ (d datetime, g varchar(30) AS (CAST(d AS char)) STORED)",
            "INSERT INTO @ (d) VALUES ('2020-01-01')"], copied_from=ALL),
    # A key that is added later takes no part in the cascade.
    Change("cascaded", ["DELETE FROM @ WHERE id = 1", ROWS[0],
                        "ALTER TABLE @_b ADD FOREIGN KEY (p) REFERENCES @ (id) ON DELETE CASCADE"],
           (M,), [*KEYED, *ROWS, "CREATE TABLE @_b (p integer PRIMARY KEY)",
                  "CREATE TABLE @_a (p integer PRIMARY KEY REFERENCES @ (id) ON DELETE CASCADE)",
                  "INSERT INTO @_a VALUES (1), (2)", "INSERT INTO @_b VALUES (1), (2)"]),
    # SQLite's way to change a type, a default or a key.
    Change("rebuilt", ["CREATE TABLE @_b (id integer, n text DEFAULT 'x', PRIMARY KEY (n, id))",
                       "INSERT INTO @_b SELECT id, n FROM @", "DROP TABLE @",
                       "ALTER TABLE @_b RENAME TO @", *WRITES], (S,), copied_from=ALL),
]

# Each column of each table, in their order.
COLUMNS = {
    P: "SELECT table_name, column_name FROM information_schema.columns "
       "WHERE table_schema = 'public' ORDER BY ordinal_position",
    M: "SELECT table_name, column_name FROM information_schema.columns "
       "WHERE table_schema = 'app' ORDER BY ordinal_position",
    S: "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
       "WHERE t.type = 'table' ORDER BY cid",
    F: "SELECT RDB$RELATION_NAME, RDB$FIELD_NAME FROM RDB$RELATION_FIELDS "
       "WHERE RDB$SYSTEM_FLAG = 0 ORDER BY RDB$FIELD_POSITION"}

# Each column of each index: its table, 1 if it is the key, the index and the column.
INDEXES = {
    P: "SELECT relname, indisprimary::int, indexrelid, attname FROM pg_index "
       "JOIN pg_class ON oid = indrelid, unnest(indkey) WITH ORDINALITY _(place, n), pg_attribute "
       "WHERE (attrelid, attnum) = (indrelid, place) ORDER BY n",
    M: "SELECT table_name, index_name = 'PRIMARY', index_name, column_name "
       "FROM information_schema.statistics WHERE table_schema = 'app' ORDER BY seq_in_index",
    S: "SELECT t.name, 1, '', c.name FROM sqlite_master t, pragma_table_info(t.name) c "
       "WHERE t.type = 'table' AND pk UNION ALL SELECT t.tbl_name, 0, t.name, c.name "
       "FROM sqlite_master t, pragma_index_info(t.name) c WHERE t.type = 'index' AND t.sql <> ''",
    F: "SELECT i.RDB$RELATION_NAME, IIF(RDB$CONSTRAINT_TYPE = 'PRIMARY KEY', 1, 0), "
       "RDB$INDEX_NAME, RDB$FIELD_NAME FROM RDB$INDICES i JOIN RDB$INDEX_SEGMENTS "
       "USING (RDB$INDEX_NAME) LEFT JOIN RDB$RELATION_CONSTRAINTS USING (RDB$INDEX_NAME) "
       "WHERE RDB$SYSTEM_FLAG = 0"}
