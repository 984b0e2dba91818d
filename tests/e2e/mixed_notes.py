"""Rewrites a mixed replica's notes in their first format, as an earlier release left them."""

import contextlib
import io
import sqlite3

from kits import Database
from rig import connect

# A text is "t", a number "n", a list of one shape `[shape]`, and several fields a tuple.
NAME = ("t", "t")
COLUMN = ("t", "n", "n", "n", "t", "n", "t", "n", "t")
TABLE = (NAME, [COLUMN], ["t"], [("t", ["t"], "n")], [("t", ["t"], NAME, ["t"], "n", "n")], "t")


class Reader(io.BytesIO):
    def number(self) -> int:
        byte, = self.read(1)
        return byte if byte < 0x80 else byte - 0x80 + (self.number() << 7)

    def take(self, shape: object) -> bytes:
        start = self.tell()
        if isinstance(shape, str):
            number = self.number()
            self.read(number if shape == "t" else 0)
        else:
            for part in shape * self.number() if isinstance(shape, list) else shape:
                self.take(part)
        return self.getvalue()[start:self.tell()]


def converted(name: str, text: bytes) -> bytes:
    note = Reader(bytes.fromhex(text.decode()))
    assert note.number() == 2
    if name == "progress":  # It lacks the last field, which is absent here.
        return (b"\1" + note.read()[:-1]).hex().encode()
    kept = note.take(([TABLE], ["t"]))
    count = note.take("n")
    unmade = [(note.take("t"), note.take(NAME))[0] for _ in range(Reader(count).number())]
    return b"".join([b"\1", kept, count, *unmade]).hex().encode()


def to_first_format(engine: str, database: Database) -> None:
    """For SQLite and PostgreSQL."""
    if engine == "sqlite":
        db, table, mark = sqlite3.connect(database.path, isolation_level=None), "hihooi_notes", "?"
    else:
        db, table, mark = connect(database.url), "hihooi_mixed.notes", "%s"
    with contextlib.closing(db):
        for name, body in db.execute(f"SELECT name, body FROM {table}").fetchall():
            db.execute(f"UPDATE {table} SET body = {mark} WHERE name = {mark}",
                       [converted(name, bytes(body)), name])
