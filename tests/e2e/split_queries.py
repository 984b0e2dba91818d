"""Seeded queries of one table, all of which hihooi must be able to split."""

import random
from dataclasses import dataclass, field

COLUMNS = """id int NOT NULL, region int, small smallint, big bigint, price numeric(10, 2),
             weight float8, name text COLLATE "en-x-icu", code varchar(4), pad char(3), day date,
             paid boolean, mood mood"""
FILL = """
SELECT n, nullif(n % 7, 0) - 3, nullif(n % 5, 1), CASE WHEN n % 4 > 0 THEN n * 9876543210987654 END,
       CASE WHEN n % 9 > 0 THEN n * 1.37 - 90 END, CASE WHEN n % 6 > 0 THEN n / 7.0 END,
       (ARRAY['a', 'B', 'b', 'É', 'z', '', 'it''s "x", {y}', NULL])[n % 8 + 1],
       (ARRAY['x', 'X', 'ab', NULL])[n % 4 + 1], (ARRAY['p', 'qq', NULL])[n % 3 + 1],
       CASE WHEN n % 11 > 0 THEN date '2020-01-01' + n * 3 END,
       (ARRAY[true, false, NULL])[n % 3 + 1], (ARRAY['sad', 'glad', NULL]::mood[])[n % 3 + 1]
FROM generate_series(1, 300) n"""

NUMBERS = ["id", "region", "small", "big", "price", "price * small", "region + id",
           "CASE WHEN paid THEN price END", "length(name)"]
ORDERED = [*NUMBERS, "weight", "name", "code", "pad", "day", "mood", "lower(name)"]
KEYS = ["region", "small", "name", "code", "pad", "paid", "mood", "abs(region)", "upper(code)",
        "extract(year FROM day)", "price > 100"]
SCANNED = [*ORDERED, "paid", "name || code", "coalesce(small, -1)", "id::text", "t.day + 1"]


@dataclass
class Query:
    """`text` has {} for each of `values`. Its rows have one order if `is_ordered`."""

    text: str = ""
    values: list[int | str] = field(default_factory=list)
    is_ordered: bool = False

    def with_literals(self) -> str:
        return self.text.format(*(f"'{value}'" if isinstance(value, str) else value
                                  for value in self.values))

    def with_parameters(self) -> str:
        return self.text.format(*(f"${n}" for n in range(1, len(self.values) + 1)))


class Generator:
    def __init__(self, seed: int) -> None:
        self.dice = random.Random(seed)
        self.query = Query()

    def make(self, table: str) -> Query:
        self.query = Query()
        shape = self.aggregation if self.chance(70) else self.scan
        self.query.text = shape(table)
        return self.query

    def chance(self, percent: int) -> bool:
        return self.dice.randrange(100) < percent

    def value(self, value: int | str) -> str:
        self.query.values.append(value)
        return "{}"

    def condition(self) -> str:
        pick = self.dice.choice
        return pick([lambda: f"price > {self.value(self.dice.randint(-100, 400))}",
                     lambda: f"small IN (0, {self.value(self.dice.randint(0, 4))})",
                     lambda: f"name < {self.value(pick(['b', 'C', 'f']))}",
                     lambda: f"mood = {self.value(pick(['sad', 'glad']))}",
                     lambda: f"day >= {self.value('2021-03-04')}",
                     lambda: f"{pick(ORDERED)} IS {pick(['', 'NOT '])}NULL",
                     lambda: "paid", lambda: "big < 0"])()

    def where(self) -> str:
        conditions = [self.condition() for _ in range(self.dice.randrange(3))]
        joined = self.dice.choice([" AND ", " OR ", " AND NOT "]).join(conditions)
        return joined and f" WHERE {joined}"

    def aggregate(self) -> str:
        pick = self.dice.choice
        call = pick(["count(*)", f"count({pick(ORDERED)})", f"sum({pick(NUMBERS)})",
                     f"avg({pick(NUMBERS)})", f"min({pick(ORDERED)})", f"max({pick(ORDERED)})"])
        if self.chance(15):
            call += f" FILTER (WHERE {self.condition()})"
        if call.startswith(("sum", "avg", "count")) and self.chance(30):
            call = pick(["coalesce(%s, 0)", "round(%s * 1.0, 3)", "%s / 7", "-%s"]) % call
        return call

    def order(self, keys: list[str]) -> str:
        self.query.is_ordered = True
        clause = " ORDER BY " + ", ".join(
            key + self.dice.choice(["", " DESC", " NULLS FIRST", " DESC NULLS LAST"])
            for key in keys)
        if self.chance(50):
            clause += f" LIMIT {self.value(self.dice.randrange(20))}"
        if self.chance(25):
            clause += f" OFFSET {self.value(self.dice.randrange(5))}"
        return clause

    def aggregation(self, table: str) -> str:
        keys = self.dice.sample(KEYS, self.dice.randrange(3))
        outputs = [f"{key} AS k{n}" for n, key in enumerate(keys)]
        outputs += [self.aggregate() for _ in range(self.dice.randint(1, 4))]

        def references() -> list[str]:
            return [self.dice.choice([key, f"k{n}", str(n + 1)]) for n, key in enumerate(keys)]

        text = f"SELECT {', '.join(outputs)} FROM {table} t{self.where()}"
        if keys:
            text += f" GROUP BY {', '.join(references())}"
        if self.chance(25):
            text += f" HAVING count(price) > {self.value(self.dice.randrange(30))}"
        if keys and self.chance(60):
            text += self.order(["count(*)"] * self.chance(40) + references())
        return text

    def scan(self, table: str) -> str:
        outputs = ["*"] if self.chance(20) else self.dice.sample(SCANNED, self.dice.randint(1, 4))
        text = f"SELECT {', '.join(outputs)} FROM {table} t{self.where()}"
        if self.chance(60):
            text += self.order([self.dice.choice(ORDERED), "t.id"])
        return text
