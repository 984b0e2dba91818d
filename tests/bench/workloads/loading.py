"""Filling tables with plain INSERT statements."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable

Execute = Callable[[str], object]
ROWS_PER_STATEMENT = 200


def literal(value: object) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(value)


def insert(execute: Execute, table: str, rows: Iterable[tuple]) -> None:
    texts = (f"({', '.join(map(literal, row))})" for row in rows)
    while batch := list(itertools.islice(texts, ROWS_PER_STATEMENT)):
        execute(f"INSERT INTO {table} VALUES {', '.join(batch)}")


def text(dice: random.Random, shortest: int, longest: int = 0) -> str:
    length = dice.randint(shortest, longest or shortest)
    return dice.randbytes(length // 2 + 1).hex()[:length]
