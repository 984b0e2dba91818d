"""What the tests of reads on several partial replicas share."""

import json
from collections.abc import Iterable

from rig import Cluster, Server, rows, url

# A read waits for its replicas however busy the machine is.
PATIENT = '[routing]\nrefresh_wait = "20s"\n'


def choose_tables(clusters: Iterable[Cluster], choices: list[list[str]]) -> None:
    """Before the start, for r1, r2 and so on."""
    for cluster in clusters:
        text = cluster.config.read_text()
        for number, choice in enumerate(choices, 1):
            text = text.replace(f'"r{number}"', f'"r{number}"\ntables = {json.dumps(choice)}')
        cluster.config.write_text(text)


def calls(server: Server, pattern: str) -> int:
    """How many statements that match the server itself has counted."""
    return int(rows(url(server.port, "postgres"),
                    "SELECT coalesce(sum(calls), 0) FROM pg_stat_statements "
                    f"WHERE query ~ '{pattern}' AND query !~ 'pg_stat'")[0][0])
