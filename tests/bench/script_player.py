"""Plays pgbench's scripts on any engine, since pgbench itself speaks only to PostgreSQL."""

from __future__ import annotations

import itertools
import random
import re
from typing import Protocol

from psycopg import pq

VARIABLE = re.compile(r":(\w+)")
COMMAND = re.compile(r"\s*(?:\\(\w+)([^\n]*)|(.+?)(;|\\gset|\\aset))", re.DOTALL)
Row = dict[str, bytes | None]


class Conflict(Exception):
    """The transaction has been rolled back, and should be run again."""


class Session(Protocol):
    def prepare(self, sql: str) -> tuple[object, list[str]]:
        """Give a handle, and the variables that are its parameters."""

    def execute(self, handle: object, values: list[bytes]) -> Row:
        """Read all rows, and give the last, or nothing. Every transaction has one snapshot."""


class PostgreSQLSession:
    def __init__(self, url: str, options: str = "") -> None:
        self._link = pq.PGconn.connect(url.encode())
        assert self._link.status == pq.ConnStatus.OK, self._link.error_message
        self._names = (f"s{number}".encode() for number in itertools.count())
        self._check(self._link.exec_(
            f"SET default_transaction_isolation = 'repeatable read'; {options}".encode()))

    def prepare(self, sql: str) -> tuple[bytes, list[str]]:
        name, numbers = next(self._names), itertools.count(1)
        numbered = VARIABLE.sub(lambda _: f"${next(numbers)}", sql)
        self._check(self._link.prepare(name, numbered.encode()))
        return name, VARIABLE.findall(sql)

    def execute(self, handle: bytes, values: list[bytes]) -> Row:
        result = self._link.exec_prepared(handle, values)
        self._check(result)
        last = result.ntuples - 1
        return {} if last < 0 else {result.fname(place).decode(): result.get_value(last, place)
                                    for place in range(result.nfields)}

    def _check(self, result: pq.abc.PGresult) -> None:
        if result.status in (pq.ExecStatus.COMMAND_OK, pq.ExecStatus.TUPLES_OK):
            return
        is_conflict = result.error_field(pq.DiagnosticField.SQLSTATE) in (b"40001", b"40P01")
        assert is_conflict, result.error_message.decode()
        self._link.exec_(b"ROLLBACK")
        raise Conflict


def as_python(expression: str) -> str:
    """For the part of pgbench's language that our scripts use. They divide no negative integer."""
    text = re.sub(r"(?<![<>])=", "==", expression)
    text = re.sub(r"/(?! *\d+\.)", "//", text)
    text = re.sub(r"CASE WHEN (.+?) THEN (.+?) ELSE (.+?) END", r"((\2) if \1 else (\3))", text)
    return VARIABLE.sub(r"v['\1']", text)


def number_or_text(value: bytes) -> object:
    """Only short numbers are computed with, and a longer text may merely look like one."""
    if re.fullmatch(rb"-?\d{1,5}(\.\d+)?", value):
        return float(value) if b"." in value else int(value)
    return value.decode()


class Player:
    """One script for one session, with all its statements prepared."""

    def __init__(self, script: str, session: Session, client: int) -> None:
        self._session, self._client = session, client
        self._statements: list[tuple[object, list[str]]] = []
        lines, depth, places = [], 0, {}
        for command, rest, sql, ending in COMMAND.findall(script.replace("\\\n", "")):
            depth -= command in ("else", "endif")
            if sql and sql not in places:
                places[sql] = len(self._statements)
                self._statements.append(session.prepare(sql))
            if sql:
                line = f"run({places[sql]}, v, {ending != ';'})"
            elif command == "set":
                name, value = rest.split(maxsplit=1)
                line = f"v['{name}'] = {as_python(value)}"
            else:
                line = {"if": f"if {as_python(rest)}:", "else": "else:", "endif": ""}[command]
            lines.append(" " * depth + line)
            depth += command in ("if", "else")
        self._code = compile("\n".join(lines), "script", "exec")

    def play(self, seed: float) -> int:
        """Run it with the same draws until it succeeds. Return how many conflicts it met."""
        for conflicts in itertools.count():
            try:
                exec(self._code, {"v": {"client_id": self._client}, "run": self._run, "least": min,
                                  "random": random.Random(seed).randint})
                return conflicts
            except Conflict:
                continue

    def _run(self, place: int, variables: dict[str, object], keeps_row: bool) -> None:
        handle, names = self._statements[place]
        values = (variables[name] for name in names)
        row = self._session.execute(handle, [
            (f"{value:.15g}" if isinstance(value, float) else str(value)).encode()
            for value in values])
        if keeps_row:
            variables |= {name: number_or_text(value) for name, value in row.items()
                          if value is not None}
