"""What the tests of `init`, `check` and `detach` share."""

import json
from pathlib import Path
from types import SimpleNamespace

from rig import PASSWORD, Cluster, connect, pg_tool, rows


def at(target: str) -> SimpleNamespace:
    """Stands for a server in `Rig.configure`, with another URL than its own."""
    return SimpleNamespace(url=target)


def check(cluster: Cluster, **options: object) -> dict:
    done = cluster.cli("check", "--json", check=False, **options)
    report = json.loads(done.stdout)
    assert done.returncode == (1 if found(report, "error") else 0), done.stdout + done.stderr
    assert report["ok"] == (done.returncode == 0) and PASSWORD not in done.stdout
    return report


def found(report: dict, severity: str, *words: str) -> list[dict]:
    """The findings of that severity which have all the words, in any of their parts."""
    return [each for each in report["findings"] if each["severity"] == severity
            and all(word in " ".join(map(str, each.values())) for word in words)]


def one(report: dict, severity: str, *words: str) -> dict:
    matching = found(report, severity, *words)
    assert len(matching) == 1, json.dumps(report, indent=1)
    return matching[0]


def files_under(folder: Path) -> dict[Path, bytes | None]:
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


def traces(target: str) -> dict[str, object]:
    """All of a PostgreSQL database that hihooi could leave a mark on, but for rows and OIDs."""
    dump = [line for line in pg_tool("pg_dump", "-s", target).splitlines()
            if not line.startswith(("\\restrict", "\\unrestrict"))]  # These have a random key.
    here = "(SELECT oid FROM pg_database WHERE datname = current_database())"
    questions = {
        "slots": "SELECT slot_name FROM pg_replication_slots WHERE database = current_database()",
        "schemas": "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_'",
        "publications": "SELECT pubname FROM pg_publication",
        "event triggers": "SELECT evtname, evtenabled FROM pg_event_trigger",
        "triggers": "SELECT count(*) FROM pg_trigger",
        "dependencies": "SELECT count(*) FROM pg_depend",
        "privileges": "SELECT count(*) FROM pg_init_privs WHERE objoid >= 16384",
        "identities": "SELECT relname, relreplident FROM pg_class WHERE relkind = 'r'",
        "settings": f"SELECT setconfig FROM pg_db_role_setting WHERE setdatabase = {here}",
        "limit": f"SELECT datconnlimit FROM pg_database WHERE oid = {here}"}
    with connect(target) as db:
        return {"dump": dump} | {name: sorted(db.execute(question).fetchall())
                                 for name, question in questions.items()}


def read_on_replica(target: str, statement: str) -> list[tuple]:
    with connect(target) as db:
        answer = db.execute(statement).fetchall()
        route = db.execute("SHOW hihooi.last_route").fetchone()[0]
    assert route.startswith("r"), route
    return answer


def run_all(target: str, statements: list[str]) -> None:
    for statement in statements:
        rows(target, statement)
