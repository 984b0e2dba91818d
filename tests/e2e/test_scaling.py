"""Policies add real replicas and remove them again, from each provisioner."""

import json
import re
import time
from pathlib import Path

import pytest

from kits.mariadb import MariaDB
from readers import Readers, replicas_of, wait_until_read
from rig import Cluster, free_port, is_running, rows, url, wait_for

QUICK = '[scaling]\ninterval = "200ms"\nadd_cooldown = "0s"\n'
# Any load at all asks for the maximum, however slow the machine, and a stall removes nothing.
BY_LOAD = QUICK + 'target_load = 1\nremove_cooldown = "5s"\n'
COMMANDS = 'provisioner = "command"\ncreate = ["./create", "$(a; b) c"]\ndestroy = ["./destroy"]\n'


def added(cluster: Cluster) -> dict[str, str]:
    """The state of each replica that a policy has added."""
    return {name: replica["state"] for name, replica in replicas_of(cluster).items()
            if replica["origin"] == "policy"}


def wait_until_added(cluster: Cluster, count: int) -> list[str]:
    wait_for(f"{count} added replicas",
             lambda: list(added(cluster).values()) == ["serving"] * count, 120)
    return list(added(cluster))


def wait_for_trouble(cluster: Cluster, words: str) -> None:
    wait_for(words, lambda: words in (cluster.status()["scaling"]["trouble"] or ""))


def actions(cluster: Cluster) -> str:
    return " ".join(decision["action"] for decision in cluster.status()["scaling"]["decisions"])


def local_databases(cluster: Cluster) -> list[str]:
    return [path.name for path in cluster.data_dir.glob("added/*/*")]


def write_script(cluster: Cluster, name: str, text: str) -> None:
    draft = cluster.front.folder / "draft"
    draft.write_text(f"#!/bin/sh\n{text}\n")
    draft.chmod(0o755)
    draft.rename(cluster.front.folder / name)


def with_commands(rig, create: str, keys: str) -> Cluster:
    """On SQLite, with two replicas of its own."""
    cluster = rig.configure(None, [], extra=keys + COMMANDS)
    write_script(cluster, "create", create)
    write_script(cluster, "destroy", 'rm -f "$1".db*')
    return cluster.start()


def made_by_command(cluster: Cluster) -> list[Path]:
    return list(cluster.front.folder.glob("auto_*.db"))


def rise_and_fall(cluster: Cluster, count: int) -> list[str]:
    """Return the names of the replicas that came and went."""
    before = list(replicas_of(cluster))
    with Readers(cluster.url) as readers:
        names = wait_until_added(cluster, count)
        for name in names:
            wait_until_read(cluster, name)
        assert cluster.json("verify")["ok"]
        readers.busy.clear()
        wait_until_added(cluster, 0)
        assert re.fullmatch("(add )+remove( remove)*", actions(cluster))
    assert list(replicas_of(cluster)) == before
    assert re.search(r"scaling will add \d replicas?: \d+ reads a second", cluster.front.log())
    return names


def test_local_servers_come_and_go_with_the_load(rig):
    cluster = rig.cluster(replicas=1, extra=BY_LOAD + 'maximum = 3\nprovisioner = "local"')
    processes = cluster.front.pids()
    rise_and_fall(cluster, 2)
    cluster.front.stop()
    cluster.start()
    wait_for("the servers to go", lambda: len(cluster.front.pids()) == len(processes))
    wait_for("their folders to go", lambda: local_databases(cluster) == [])


def test_spares_are_lent_in_turn_past_one_that_is_down(rig):
    spare = rig.postgres()
    cluster = rig.cluster(replicas=1, extra=BY_LOAD + f"""maximum = 2
        [[scaling.spare]]\nname = "dead"\nurl = "{url(free_port())}"
        [[scaling.spare]]\nname = "living"\nurl = "{spare.url}"\n""")
    assert rise_and_fall(cluster, 1) == ["living"]
    assert rows(spare.url, "SELECT count(*) FROM mark") == [(3,)]


def test_commands_get_their_arguments_untouched(rig):
    cluster = with_commands(rig, 'echo "$1" > argument; echo making; echo "sqlite:$2.db"; '
                            'echo made >&2', BY_LOAD + "maximum = 4\n")
    rise_and_fall(cluster, 2)
    assert (cluster.front.folder / "argument").read_text() == "$(a; b) c\n"
    wait_for("the files to go", lambda: made_by_command(cluster) == [])


@pytest.mark.parametrize("ending, trouble", [
    ("echo sesame; echo sesame >&2; exit 3", "exited with 3"),
    ("echo postgresql:u:sesame@h/d", "did not print a database's URL"),
    ("sleep 600 & echo $! > child; wait", "outlasted command_timeout")])
def test_a_failed_command_leaks_nothing_and_is_tried_again(rig, ending, trouble):
    cluster = with_commands(rig, f'touch "$2.db"; {ending}',
                            QUICK + 'minimum = 3\nmaximum = 3\ncommand_timeout = "2s"\n')
    wait_for_trouble(cluster, trouble)
    assert "sesame" not in json.dumps(cluster.status()) + cluster.front.log()
    write_script(cluster, "create", 'echo "sqlite:$2.db"')
    name, = wait_until_added(cluster, 1)
    assert [path.stem for path in made_by_command(cluster)] == [name]
    for child in cluster.front.folder.glob("child"):
        assert not is_running(int(child.read_text()))
    wait_for("the trouble to end", lambda: cluster.status()["scaling"]["trouble"] is None)


def test_a_crash_while_creating_leaks_no_database(rig):
    cluster = with_commands(rig, 'touch "$2.db"; exec sleep 600',
                            QUICK + "minimum = 3\nmaximum = 3\n")
    orphan, = wait_for("a database", lambda: made_by_command(cluster))
    cluster.front.kill()
    write_script(cluster, "create", 'echo "sqlite:$2.db"')
    cluster.start()
    wait_until_added(cluster, 1)
    assert not orphan.exists()


@pytest.mark.parametrize("engine", ["sqlite", "postgresql", "mariadb"])
def test_a_promoted_database_is_started_again_and_never_destroyed(rig, engine):
    keys = QUICK + 'remove_cooldown = "0s"\nprovisioner = "local"\nmaximum = 3\nminimum = 3'
    cluster = {"sqlite": rig.sqlite_cluster, "postgresql": rig.cluster,
               "mariadb": MariaDB(rig).cluster}[engine](extra=keys)
    rows(cluster.url, "CREATE TABLE t (n int)")
    name, = wait_until_added(cluster, 1)
    cluster.cli("promote", name)
    rows(cluster.url, "INSERT INTO t VALUES (1)")

    cluster.front.kill()
    cluster.start()
    assert cluster.status()["primary"]["name"] == name
    assert rows(cluster.url, "SELECT n FROM t") == [(1,)]
    cluster.cli("promote", "r1")
    cluster.cli("replica", "remove", name)
    wait_for("another", lambda: set(added(cluster)) - {name})
    assert name in local_databases(cluster)


def test_a_schedule_adds_for_its_window_and_replaces_what_is_taken_away(rig):
    start, end = (time.strftime("%H:%M", time.localtime(time.time() + shift))
                  for shift in (-7200, 7200))
    cluster = rig.sqlite_cluster(extra=QUICK + f"""maximum = 5\nprovisioner = "local"
        [[scaling.schedule]]\nfrom = "{start}"\nto = "{end}"\nreplicas = 3\n""")
    first, = wait_until_added(cluster, 1)
    assert f"the schedule asks for 3 from {start} to {end}" in cluster.front.log()
    cluster.cli("replica", "remove", first)
    second, = wait_until_added(cluster, 1)
    wait_for("the first to be deleted", lambda: local_databases(cluster) == [second])


def test_slow_reads_add_a_replica(rig):
    cluster = rig.sqlite_cluster(
        extra=QUICK + 'maximum = 3\nprovisioner = "local"\ntarget_latency = "1ms"')
    rows(cluster.url, "CREATE TABLE t AS WITH RECURSIVE c(n) AS "
         "(SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 300) SELECT n FROM c")
    cluster.settle()
    with Readers(cluster.url):
        wait_for("a decision", lambda: rows(cluster.url, "SELECT sum(a.n * b.n) FROM t a, t b")
                 and "scaling will add 1 replica: reads take" in cluster.front.log())
        wait_until_added(cluster, 1)


def test_a_dry_run_only_logs(rig):
    cluster = rig.sqlite_cluster(
        extra=BY_LOAD + 'maximum = 4\nprovisioner = "local"\ndry_run = true')
    with Readers(cluster.url):
        wait_for("a decision to add", lambda: actions(cluster))
    wait_for("a decision to remove", lambda: "remove" in actions(cluster))
    assert re.fullmatch("(add )+remove( remove)*", actions(cluster))
    assert "scaling would add" in cluster.front.log()
    assert list(replicas_of(cluster)) == ["r1", "r2"] and local_databases(cluster) == []
