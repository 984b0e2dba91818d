from kits import Kit
from rig import Server, rows


class PostgreSQL(Kit):
    name = "postgresql"
    generated_key = "serial PRIMARY KEY"
    trigger = """
        CREATE FUNCTION gone() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {}; RETURN NULL; END';
        CREATE TRIGGER gone AFTER DELETE ON shop FOR EACH ROW EXECUTE FUNCTION gone()"""
    opaque_read = ("SELECT (xpath('//tag/text()', query_to_xml("
                   "'SELECT tag FROM acct WHERE id = 4', false, false, '')))[1]::text::int")
    opaque_write = "DO $$ BEGIN EXECUTE 'UPDATE acct SET tag = 44 WHERE id = 4'; END $$"
    types = {name: [name] for name in ("int2", "numeric", "interval", "jsonb", "inet")}

    def database(self) -> Server:
        return self.rig.postgres()

    def direct(self, database: Server, statement: str) -> list[tuple[str, ...]]:
        return [tuple(map(str, row)) for row in rows(database.url, statement)]
