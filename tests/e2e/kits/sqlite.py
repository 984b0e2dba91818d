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
    trigger = "CREATE TRIGGER gone AFTER DELETE ON shop BEGIN {}; END"
    opaque_read = "SELECT [tag] FROM acct WHERE id = 4"
    opaque_write = "UPDATE OR REPLACE acct SET tag = 44 WHERE id = 4"
    types = {"bool": ["BOOLEAN"], "int8": ["SMALLINT", "INTEGER"], "float8": ["REAL", "DOUBLE"],
             "numeric": ["NUMERIC", "DECIMAL(9, 2)"], "bytea": ["BLOB"],
             "text": ["TEXT", "VARCHAR(2)", "DATE", "TIMESTAMP"]}
    has_server = False

    def database(self) -> File:
        path = self.rig.root / f"{uuid.uuid4()}.db"
        path.touch()
        return File(path)

    def direct(self, database: File, statement: str) -> list[tuple[str, ...]]:
        with contextlib.closing(sqlite3.connect(database.path, isolation_level=None)) as db:
            return [tuple(map(str, row)) for row in db.execute(statement)]
