"""How a value is written in each engine's SQL, and read back by that engine's own client."""

from __future__ import annotations

import contextlib
import math
import re
import sqlite3
from collections import defaultdict

from kits import Database
from mixed_values import PATTERN, Case
from rig import connect

# By table, its rows as (id, value). A value is as the client gave it.
Contents = dict[str, list[tuple[int, object]]]


class Client:
    """In standard SQL."""

    def name(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def literal(self, case: Case, value: object) -> str:
        if value is None:
            return "NULL"
        if isinstance(value, bytes):
            return self.binary(value)
        if isinstance(value, float):
            return self.real(value)
        if isinstance(value, int):
            return str(value).upper()
        return self.text(value) if case.kind == "text" else self.typed(case, value)

    def typed(self, case: Case, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def binary(self, value: bytes) -> str:
        return f"X'{value.hex()}'"


class PostgreSQL(Client):
    def text(self, value: str) -> str:
        return f"convert_from({self.binary(value.encode())}, 'UTF8')"

    def binary(self, value: bytes) -> str:
        return f"decode('{value.hex()}', 'hex')"

    def real(self, value: float) -> str:
        return f"'{value}'"

    def run(self, database: Database, statements: list[str]) -> None:
        with connect(database.url) as db:
            db.execute(";".join(statements))

    def read(self, database: Database, tables: dict[str, Case]) -> Contents:
        def query(table: str, case: Case) -> str:
            cast = {"bytes": "", "text": "", "real": "::float8"}.get(case.kind, "::text")
            return f"SELECT id, {self.name(case.column)}{cast} FROM {self.name(table)}"

        with connect(database.url, options="-c TimeZone=UTC") as db:
            return {table: db.execute(query(table, case)).fetchall()
                    for table, case in tables.items()}


class SQLite(Client):
    def text(self, value: str) -> str:
        return f"CAST({self.binary(value.encode(errors='surrogateescape'))} AS TEXT)"

    def real(self, value: float) -> str:
        """SQLite reads some decimal fractions inexactly."""
        if math.isinf(value):
            return "-9e999" if value < 0 else "9e999"
        return "%d * pow(2, %d)" % binary_parts(value)

    def run(self, database: Database, statements: list[str]) -> None:
        with contextlib.closing(sqlite3.connect(database.path)) as db:
            db.executescript(";".join(["BEGIN", *statements, "COMMIT"]))

    def read(self, database: Database, tables: dict[str, Case]) -> Contents:
        with contextlib.closing(sqlite3.connect(database.path)) as db:
            return {table: db.execute(f"SELECT id, {self.name(case.column)} "
                                      f"FROM {self.name(table)}").fetchall()
                    for table, case in tables.items()}


class MariaDB(Client):
    SETTINGS = ("SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES', "
                "time_zone = '+00:00'")

    def text(self, value: str) -> str:
        return f"_utf8mb4 {self.binary(value.encode())}"

    def real(self, value: float) -> str:
        return f"{value:.17e}"

    def typed(self, case: Case, value: str) -> str:
        if case.kind == "instant":
            return f"CONVERT_TZ('{value[:-6]}', '{value[-6:]}', '+00:00')"
        return super().typed(case, value)

    def run(self, database: Database, statements: list[str]) -> list[tuple[str, ...]]:
        return database.run(";\n".join([self.SETTINGS, *statements]))

    def read(self, database: Database, tables: dict[str, Case]) -> Contents:
        def query(number: int, table: str, case: Case) -> str:
            column, table = self.name(case.column), self.name(table)
            if case.kind == "real":
                return f"SELECT {number}, id, HEX(CONCAT(CAST({column} AS DOUBLE))) FROM {table}"
            # In halves, since no result may exceed max_allowed_packet.
            return (f"SELECT {number}, id, HEX(LEFT(BINARY {column}, 400000)), "
                    f"HEX(SUBSTR(BINARY {column}, 400001)) FROM {table}")

        names, found = list(tables), {table: [] for table in tables}
        queries = [query(number, table, tables[table]) for number, table in enumerate(names)]
        for number, key, *parts in self.run(database, queries):
            value = None if parts[0] == "NULL" else bytes.fromhex("".join(parts))
            found[names[int(number)]].append((int(key), value))
        return found


class Firebird(Client):
    PART = 16_000

    def name(self, name: str) -> str:
        return super().name(name.upper() if re.fullmatch("[a-z0-9_]+", name) else name)

    def text(self, value: str) -> str:
        return self.string(value.encode(), "_UTF8 ", "TEXT CHARACTER SET UTF8", len(value))

    def binary(self, value: bytes) -> str:
        return self.string(value, "", "BINARY", len(value))

    def string(self, value: bytes, prefix: str, subtype: str, length: int) -> str:
        """No literal can be long, so a long value must be PATTERN over and over."""
        if len(value) < self.PART:
            return f"{prefix}X'{value.hex()}'"
        start = f"CAST({prefix}X'{PATTERN.encode().hex()}' AS BLOB SUB_TYPE {subtype})"
        return f"RPAD({start}, {length}, {start})"

    def real(self, value: float) -> str:
        if value == 0:
            return f"0e0 * {math.copysign(1, value)}"
        return "%d * POWER(2, %d)" % binary_parts(value)

    def run(self, database: Database, statements: list[str]) -> list[tuple[str, ...]]:
        return database.sql(";\n".join(statements))

    def read(self, database: Database, tables: dict[str, Case]) -> Contents:
        def query(number: int, table: str, case: Case) -> str:
            column, table = self.name(case.column), self.name(table)
            if case.kind == "real":  # isql prints too few digits.
                power = f"MAXVALUE(-1074, FLOOR(LOG(2, IIF({column} = 0, 1, ABS({column})))) - 55)"
                return (f"SELECT {number}, id, CAST({column} / POWER(2, {power}) AS BIGINT), "
                        f"CAST({power} AS INTEGER), SIGN(ATAN2({column}, -1)) FROM {table}")
            blob = f"CAST({column} AS BLOB SUB_TYPE BINARY)"
            return ("WITH RECURSIVE parts (n) AS (SELECT 0 FROM RDB$DATABASE UNION ALL "
                    "SELECT n + 1 FROM parts WHERE n < 99) "
                    f"SELECT {number}, id, CAST(SUBSTRING({blob} FROM n * {self.PART} + 1 FOR "
                    f"{self.PART}) AS VARCHAR({self.PART}) CHARACTER SET OCTETS) FROM parts "
                    f"JOIN {table} ON n * {self.PART} <= COALESCE(OCTET_LENGTH({column}), 0) "
                    "ORDER BY n")

        names, parts = list(tables), defaultdict(list)
        queries = [query(number, table, tables[table]) for number, table in enumerate(names)]
        for number, key, *part in self.run(database, queries):
            parts[names[int(number)], int(key)].append(part)
        found = {table: [] for table in tables}
        for (table, key), (first, *rest) in parts.items():
            if first[0] == "<null>":
                value = None
            elif tables[table].kind == "real":
                value = math.copysign(math.ldexp(int(first[0]), int(first[1])), int(first[2]))
            else:
                value = bytes.fromhex("".join(part[0] for part in [first, *rest]))
            found[table].append((key, value))
        return found


def binary_parts(value: float) -> tuple[int, int]:
    """A whole number, and the power of 2 by which to multiply it."""
    power = max(math.frexp(value)[1] - 53, -1074)
    return int(math.ldexp(value, -power)), power


CLIENTS = {"postgresql": PostgreSQL(), "sqlite": SQLite(), "mariadb": MariaDB(),
           "firebird": Firebird()}
