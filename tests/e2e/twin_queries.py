"""Random statements over values on which PostgreSQL and Firebird could rightly differ."""

from __future__ import annotations

import random

# By sort of value: its columns with their types, and its constants.
COLUMNS = {
    "integer": {"small": "smallint", "whole": "integer", "big": "bigint"},
    "decimal": {"cents": "numeric(9, 2)", "fine": "numeric(18, 6)"},
    "real": {"wide": "double precision", "narrow": "real"},
    "text": {"short": "varchar(6)", "padded": "char(6)", "long": "text"},
    "boolean": {"flag": "boolean"},
    "moment": {"day": "date", "micros": "timestamp", "seconds": "timestamp(0)",
               "instant": "timestamptz"},
}
CONSTANTS = {
    "integer": ["0", "1", "-1", "2", "-3", "7", "100", "'5'", "32767", "-32768"],
    "decimal": ["0.0", "1.0", "1.50", "-0.5", "2.5", "0.005", "-1.005", "99999.999", "'1.25'"],
    "real": ["0", "0.1", "'-0'", "1.5", "'1e10'", "-2.25", "'0.3'::float8", "'0.1'::real"],
    "text": ["''", "' '", "'a'", "'a '", "'a  '", "' a'", "'A'", "'ab'", "'é'", "'😀b'", "'a%'",
             "'_'", "'1'", "E'a\\t'", "'a''b'", "'abcdef'", "'ab       '", "'a '::text"],
    "boolean": ["true", "false", "'t'"],
    "moment": ["'2024-02-29'", "'2024-02-29 00:00:00'", "'2024-02-29 12:00:00.5'", "'0001-01-01'",
               "'1999-12-31 23:59:59.999999'", "'2024-02-29 01:00:00+01'", "date '2024-02-29'",
               "timestamp '2024-02-29 12:00:00'"],
}
SORTS = list(COLUMNS)
TYPES = {name: kind for columns in COLUMNS.values() for name, kind in columns.items()}
SORT_OF = {name: sort for sort, columns in COLUMNS.items() for name in columns}
ROWS = 14

COMPARISON = "{op:=,=,<>,<,<=,>,>=}"
# {sort} is an expression of that sort, {same} one of a sort that is drawn once, {op:…} a choice.
FORMS = {
    "integer": ["({integer} {op:+,-,*,/,%} {integer})", "(- {integer})", "abs({integer})",
                "length({text})", "{integer}::bigint"],
    "decimal": ["({decimal} {op:+,-,*} {decimal})", "({decimal} {op:+,-,*,/} {integer})",
                "({integer} {op:+,*} {decimal})", "(- {decimal})", "abs({decimal})",
                "{integer}::numeric", "coalesce({integer}, {decimal})"],
    "real": ["({real} {op:+,-,*,/} {real})", "({real} {op:+,*,/} {integer})",
             "({real} * {decimal})", "(- {real})"],
    "text": ["({text} || {text})", "({text} || {integer})", "{op:rtrim,ltrim,btrim}({text})",
             "substr({text}, {op:1,2,3})", "substr({text}, {op:0,1,2}, {op:0,1,3})",
             "{text}::{op:text,varchar,bpchar}", "{integer}::text"],
    "boolean": [f"({{same}} {COMPARISON} {{same}})", f"({{integer}} {COMPARISON} {{decimal}})",
                f"({{real}} {COMPARISON} {{integer}})", "({text} {op:=,<>} {text})",
                "({boolean} {op:AND,OR} {boolean})", "(NOT {boolean})",
                "({same} IS {op:,NOT} NULL)", "({same} {op:,NOT} IN ({same}, {same}))",
                "({same} {op:,NOT} BETWEEN {same} AND {same})",
                "({text} {op:,NOT} LIKE {op:'a%','_','%b','a_','% ','a\\%','','__'})"],
    "moment": ["{moment}::{op:date,timestamp,timestamptz}", "coalesce({moment}, now())"],
}


def schema(seed: int) -> list[str]:
    """Two tables with the same columns, one of which has indexes."""
    dice, statements = random.Random(seed), []
    for table in ("plain", "indexed"):
        columns = ", ".join(f"{name} {kind}" for name, kind in TYPES.items())
        statements.append(f"CREATE TABLE {table} (id int PRIMARY KEY, {columns})")
        for key in range(ROWS):
            values = (dice.choice([*CONSTANTS[SORT_OF[name]], "NULL", "NULL"]) for name in TYPES)
            statements.append(f"INSERT INTO {table} VALUES ({key}, {', '.join(values)})")
    statements.append("UPDATE plain SET big = 9007199254740993 WHERE id = 1")
    return statements + [f"CREATE INDEX ON indexed ({name})" for name in TYPES]


class Statements:
    def __init__(self, seed: int) -> None:
        self._dice = random.Random(seed)
        self._aliases = ["t"]

    def next(self) -> str:
        return self._dice.choice([self._projection, self._projection, self._filter, self._filter,
                                  self._groups, self._page, self._join, self._derived,
                                  self._insert, self._update, self._delete])()

    def _table(self) -> str:
        return self._dice.choice(["plain", "indexed"])

    def _column(self, sort: str | None = None) -> str:
        name = self._dice.choice(list(COLUMNS[sort] if sort else TYPES))
        return f"{self._dice.choice(self._aliases)}.{name}"

    def _value(self, sort: str | None = None, depth: int = 2) -> str:
        dice = self._dice
        sort = sort or dice.choice(SORTS)
        if depth == 0 or dice.random() < 0.2:
            if self._aliases and dice.random() < 0.6:
                return self._column(sort)
            return "NULL" if dice.random() < 0.05 else f"({dice.choice(CONSTANTS[sort])})"
        if dice.random() < 0.12:
            return self._subquery(sort)
        form = dice.choice([*FORMS[sort], *FORMS[sort], f"coalesce({{{sort}}}, {{{sort}}})",
                            f"CASE WHEN {{boolean}} THEN {{{sort}}} ELSE {{{sort}}} END",
                            f"CASE {{same}} WHEN {{same}} THEN {{{sort}}} END"])
        same, (text, *parts) = dice.choice(SORTS), form.split("{")
        for hole, rest in (part.split("}") for part in parts):
            text += (dice.choice(hole[3:].split(",")) if hole.startswith("op:")
                     else self._value(same if hole == "same" else hole, depth - 1)) + rest
        return text

    def _within(self, aliases: list[str], sort: str | None, depth: int) -> str:
        outer, self._aliases = self._aliases, aliases
        value = self._value(sort, depth)
        self._aliases = outer
        return value

    def _subquery(self, sort: str) -> str:
        dice, alias = self._dice, f"s{len(self._aliases)}"
        source = (f"FROM {self._table()} {alias} "
                  f"WHERE {self._within([*self._aliases, alias], 'boolean', 1)}")
        if sort != "boolean":
            value = self._within([alias], sort, 0)
            return dice.choice([f"(SELECT {dice.choice(['min', 'max'])}({value}) {source})",
                                f"(SELECT {value} {source} ORDER BY {alias}.id LIMIT 1)"])
        tested = dice.choice(SORTS)
        return dice.choice([
            f"EXISTS (SELECT 1 {source})",
            f"({self._value(tested, 0)} {dice.choice(['', 'NOT'])} IN "
            f"(SELECT {self._within([alias], tested, 0)} {source}))"])

    def _projection(self) -> str:
        return f"SELECT id, {self._value()} FROM {self._table()} t"

    def _filter(self) -> str:
        return f"SELECT id FROM {self._table()} t WHERE {self._value('boolean')}"

    def _groups(self) -> str:
        dice, key = self._dice, self._column()
        aggregate = dice.choice([
            f"count({self._value(depth=1)})", f"count(DISTINCT {self._value(depth=1)})",
            f"sum({self._value(dice.choice(['integer', 'decimal']), 1)})",
            f"{dice.choice(['min', 'max'])}({self._value(depth=1)})"])
        source = f"FROM {self._table()} t"
        return dice.choice([f"SELECT {key}, {aggregate} {source} GROUP BY {key}",
                            f"SELECT {key} {source} GROUP BY 1 HAVING count(*) > 1",
                            f"SELECT {aggregate} {source} WHERE {self._value('boolean', 1)}",
                            f"SELECT DISTINCT {self._value(depth=1)} {source}"])

    def _page(self) -> str:
        """An output can take the name of a column, and ORDER BY then means the output."""
        dice = self._dice
        key = dice.choice([self._column(), self._column(), "whole",
                           self._value("text", 1) + ' COLLATE "C"'])
        output = dice.choice([self._column(), "CASE WHEN flag THEN 1 ELSE whole END",
                              "(SELECT whole FROM plain WHERE id = 13 - t.id)"])
        return (f"SELECT id, {output} FROM {self._table()} t ORDER BY {key} "
                f"{dice.choice(['', 'DESC', 'NULLS FIRST', 'DESC NULLS LAST'])} "
                + dice.choice(["", ", id", ", id LIMIT 5", ", id DESC LIMIT 3 OFFSET 2"]))

    def _join(self) -> str:
        dice = self._dice
        sort = dice.choice(SORTS)
        left, right = (dice.choice(list(COLUMNS[sort])) for _ in range(2))
        return (f"SELECT t.id, u.id, {self._within(['t', 'u'], None, 1)} FROM {self._table()} t "
                f"{dice.choice(['', 'LEFT', 'RIGHT', 'FULL'])} JOIN {self._table()} u "
                f"ON t.{left} = u.{right} WHERE {self._within(['t', 'u'], 'boolean', 1)} "
                + dice.choice(["", "OR true"]))

    def _derived(self) -> str:
        return (f"SELECT o.id, d.v FROM plain o LEFT JOIN (SELECT id, {self._value(depth=1)} AS v "
                f"FROM {self._table()} t WHERE {self._value('boolean', 1)}) d ON d.id = o.id "
                + self._dice.choice(["", "WHERE d.v IS NULL", "WHERE d.v IS NOT NULL"]))

    def _assigned(self, name: str, aliases: list[str]) -> str:
        is_mixed = SORT_OF[name] in ("integer", "decimal", "real") and self._dice.random() < 0.3
        sort = self._dice.choice(["integer", "decimal"]) if is_mixed else SORT_OF[name]
        return self._within(aliases, sort, self._dice.choice([0, 1]))

    def _insert(self) -> str:
        names = self._dice.sample(list(TYPES), 2)
        return (f"INSERT INTO {self._table()} (id, {', '.join(names)}) "
                f"VALUES (100, {', '.join(self._assigned(name, []) for name in names)})")

    def _update(self) -> str:
        name = self._dice.choice(list(TYPES))
        return (f"UPDATE {self._table()} t SET {name} = {self._assigned(name, ['t'])} "
                f"WHERE {self._dice.choice(['id < 9', self._value('boolean', 1)])}")

    def _delete(self) -> str:
        return f"DELETE FROM {self._table()} t WHERE {self._value('boolean')}"
