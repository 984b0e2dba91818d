"""With no primary configured, hihooi makes its own databases and says how to connect."""

import os
import re
import signal
import subprocess

import pytest

from rig import PG_BIN, Cluster, is_running, wait_for


def start(cluster: Cluster, *arguments: str) -> str:
    """Return the command that it says to connect with."""
    front = cluster.front
    front.command[2:] = arguments
    (front.folder / "log").unlink(missing_ok=True)
    front.launch()
    front.wait_until("how to connect", lambda: "Ctrl-C" in front.log())
    return re.search(r"^    (.*psql .*)$", front.log(), re.MULTILINE)[1]


def psql(command: str, statement: str) -> str:
    return subprocess.run(f"{command} -XAtq -v ON_ERROR_STOP=1", shell=True, input=statement,
                          env={"PATH": f"{PG_BIN}:{os.defpath}"}, text=True, check=True,
                          stdout=subprocess.PIPE, timeout=60).stdout


@pytest.mark.parametrize("arguments, engine, other", [
    ([], "sqlite", "postgresql"), (["--engine", "postgresql"], "postgresql", "sqlite"),
    (["--engine", "mariadb"], "mysql", "sqlite"),
    (["--engine", "firebird"], "firebird", "sqlite")])
def test_local_databases_serve_psql_and_outlast_a_crash(rig, arguments, engine, other):
    cluster = rig.configure(None, [])
    cluster.config.write_text(cluster.config.read_text().replace('data_dir = "data"', ""))
    command = start(cluster, *arguments)
    assert (cluster.front.folder / "hihooi-data").is_dir()
    psql(command, "CREATE TABLE t (id int PRIMARY KEY, s varchar(9));"
                  "INSERT INTO t VALUES (1, 'a');")
    cluster.settle()
    assert psql(command, "SELECT s FROM t WHERE id = 1") == "a\n"
    status = cluster.status()
    assert status["primary"]["url"].startswith(engine) and status["reads"]["on_replicas"] >= 1

    children = cluster.front.pids()[1:]
    cluster.front.process.send_signal(signal.SIGKILL)
    cluster.front.process.wait()
    wait_for("its children to end", lambda: not any(map(is_running, children)))
    refused = cluster.cli("start", "--engine", other, check=False)
    assert refused.returncode == 2 and engine in refused.stderr

    start(cluster)
    assert cluster.json("sql", "-c", "SELECT id, s FROM t")["results"][0]["rows"] == [[1, "a"]]
    cluster.settle()
    assert cluster.json("verify")["ok"]
    children = cluster.front.pids()[1:]
    assert cluster.front.stop() == 0 and not any(map(is_running, children))
