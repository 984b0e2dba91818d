import contextlib
import sqlite3
import uuid
from dataclasses import dataclass
from pathlib import Path

from kits import Kit


@dataclass
class File:
    path: Path

    @property
    def url(self) -> str:
        return f"sqlite://{self.path}"


class SQLite(Kit):
    name = "sqlite"
    generated_key = "INTEGER PRIMARY KEY AUTOINCREMENT"
    has_server = False

    def database(self) -> File:
        path = self.rig.root / f"{uuid.uuid4()}.db"
        path.touch()
        return File(path)

    def direct(self, database: File, statement: str) -> list[tuple[str, ...]]:
        with contextlib.closing(sqlite3.connect(database.path, isolation_level=None)) as db:
            return [tuple(map(str, row)) for row in db.execute(statement)]
