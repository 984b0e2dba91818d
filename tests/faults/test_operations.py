"""docs/operations.md's set-up works as written, and survives the loss of a whole machine."""

import json
import re
import time
import urllib.request

import pytest

import checker
import workload
from machines import new_machines
from nodes import runners
from rig import ROOT, digests, rows, wait_for

STEP = re.compile(r"On \*\*(each machine|a)\*\*.*?```sh\n(.*?)```", re.DOTALL)
LET_THE_TEST_IN = """
echo 'host all all samenet scram-sha-256' >>/etc/postgresql/15/main/pg_hba.conf
pg_ctlcluster 15 main reload
"""


def set_up_steps():
    """Each block of commands, and where it is to run."""
    text = (ROOT / "docs/operations.md").read_text()
    section = text.partition("\n## Set up three machines\n")[2].partition("\n## ")[0]
    steps = STEP.findall(section)
    assert len(steps) == section.count("```sh") > 0
    return steps


@pytest.fixture
def machines():
    with new_machines("abc") as made:
        yield made


def set_up(machines):
    for where, commands in set_up_steps():
        chosen = list(machines.values()) if where == "each machine" else [machines[where]]
        for machine in chosen:
            machine.begin(commands)
        for machine in chosen:
            machine.finish()


def make_leader_of_etcd(chosen, machines):
    """So that its loss also costs an election there."""
    def call(machine, path, **body):
        url = f"http://{machine.address}:2379/v3/maintenance/{path}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url, json.dumps(body).encode(), timeout=10) as reply:
            return json.load(reply)

    members = {call(each, "status")["header"]["member_id"]: each for each in machines.values()}
    status = call(chosen, "status")
    call(members[status["leader"]], "transfer-leadership", targetID=status["header"]["member_id"])
    wait_for("etcd's new leader",
             lambda: call(chosen, "status")["leader"] == status["header"]["member_id"])


@pytest.mark.parametrize("part", ["primary", "archiver"])
def test_three_machines_outlive_the_one_with_the(part, machines):
    set_up(machines)
    before = json.loads(machines["a"].run("hihooi status --json"))
    [lost] = [before["primary"]["name"]] if part == "primary" else runners(before, part)
    left = sorted(machines.keys() - {lost})
    make_leader_of_etcd(machines[lost], machines)
    survivor = machines[left[0]]
    password = survivor.run('printf %s "$PASSWORD"')

    def url(name, port):
        return f"postgresql://postgres:{password}@{machines[name].address}:{port}/app"

    def go_on(but=()):
        for _ in range(20):
            since = time.monotonic()
            wait_for("every client", lambda: not clients.stalled(since, but))

    rows(url("c", 7432), workload.SCHEMA)
    clients = workload.Workload({name: url(name, 7432) for name in machines}, seed=1)
    clients.start()
    try:
        go_on()
        machines[lost].lose_power()
        go_on(but=(lost,))
    finally:
        clients.stop(patience_seconds=2)

    survivor.run(f"hihooi replica remove {lost}\nhihooi node forget {lost}\n"
                 "hihooi wait --timeout 60")
    status = json.loads(survivor.run("hihooi status --json"))
    [replica] = status["replicas"]
    assert sorted([status["primary"]["name"], replica["name"]]) == left
    assert replica["state"] == "serving"
    assert sorted(node["name"] for node in status["nodes"]) == left
    for name in left:
        machines[name].run(LET_THE_TEST_IN)
    one, other = (url(name, 5432) for name in left)
    assert checker.check(clients.writes, clients.reads, workload.entries(one)) == []
    assert digests(one) == digests(other)
