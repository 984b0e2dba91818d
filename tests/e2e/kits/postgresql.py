from kits import Kit
from rig import Server, rows


class PostgreSQL(Kit):
    name = "postgresql"
    generated_key = "serial PRIMARY KEY"

    def database(self) -> Server:
        return self.rig.postgres()

    def direct(self, database: Server, statement: str) -> list[tuple[str, ...]]:
        return [tuple(map(str, row)) for row in rows(database.url, statement)]
