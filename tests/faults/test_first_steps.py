"""The README's commands and docs/getting-started.md's work as written, on a new machine."""

import json
import re

import pytest

from machines import new_machines
from rig import ROOT

GUIDE = (ROOT / "docs/getting-started.md").read_text()
DUMP = "pg_dump --schema-only postgresql://postgres:secret@127.0.0.1:5440/app | grep -v restrict"
# What the README calls the main job, for an ordinary user with no checkout.
AS_NOBODY = """
install -d -o nobody /var/tmp/nobody && cd /var/tmp/nobody
as_nobody() {{ setpriv --reuid nobody --regid nogroup --clear-groups {program} "$@"; }}
as_nobody start --engine {engine} >log 2>&1 &
for _ in {{1..600}}; do as_nobody sql -c 'SELECT 1' && break; sleep 0.1; done
as_nobody sql -c 'CREATE TABLE t (n int PRIMARY KEY)'
as_nobody sql -c 'INSERT INTO t VALUES (42)'
as_nobody wait
as_nobody sql -c 'SELECT n FROM t; SHOW hihooi.last_route'
"""
ON_A_REPLICA = re.compile(r"(?m)^ *(replica )?r[12]\b")


@pytest.fixture
def machine():
    with new_machines("a") as made:
        yield made["a"]


def indented_commands(page):
    return re.findall(r"(?m)^    (\S.*?)(?: +#.*)?$", page)


def blocks_under(heading):
    section = GUIDE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"(?s)```sh\n(.*?)```", section)


def test_the_readme(machine):
    run, test, *example = indented_commands((ROOT / "README.md").read_text())
    assert test == "./dev test", "which is what runs this"
    machine.run(f"ln -sf {ROOT}/dev dev; {run} >log 2>&1 &\n"
                "timeout 600 sh -c 'until grep -q Ctrl-C log; do sleep 0.1; done'")
    outputs = [machine.run(command) for command in example]
    changed, unchanged = (output for line, output in zip(example, outputs) if "SELECT" in line)
    assert "\n4\n" in changed and "\nprimary" in changed
    assert "\n5\n" in unchanged and ON_A_REPLICA.search(unchanged)


def test_getting_started(machine):
    done = []

    def follow(heading):
        done.extend(blocks_under(heading))
        return [machine.run(block) for block in blocks_under(heading)]

    follow("Install")
    assert machine.run("systemd-analyze verify hihooi.service") == ""
    assert machine.run("dpkg --verify hihooi | grep -v /usr/share/ || true") == ""
    follow("Have two databases")
    before = machine.run(DUMP)
    unfit, fit = follow("Configure and check")
    assert "ALTER SYSTEM SET wal_level" in unfit and "There is something to fix." in unfit
    [started] = follow("Start")
    assert "\n 5\n" in started and ON_A_REPLICA.search(started)
    assert machine.run("stat -c %U /proc/$(cat /run/hihooi.pid)") == "hihooi\n"
    assert machine.run(DUMP) != before
    [token] = follow("Watch")
    assert len(token.strip()) >= 32
    [reloaded] = follow("Change a setting")
    assert "pool.size" in reloaded
    machine.run("systemctl reload hihooi")
    assert json.loads(machine.run("hihooi verify --json"))["ok"]
    follow("Leave")
    assert machine.run(DUMP) == before
    assert machine.run("pgrep -u hihooi || ls /usr/bin/hihooi 2>/dev/null || true") == ""
    assert len(done) == GUIDE.count("```sh")


@pytest.mark.parametrize("install, program, engine", [
    (blocks_under("Install")[0], "/usr/bin/hihooi", "postgresql"),
    (f"cd {ROOT}; {indented_commands(GUIDE)[-1]}", "/usr/local/bin/hihooi", "sqlite"),
], ids=["package", "cmake"])
def test_an_ordinary_user_runs_what_is_installed(machine, install, program, engine):
    machine.run(install)
    machine.run(f"mount -t tmpfs hidden {ROOT}")
    output = machine.run(AS_NOBODY.format(program=program, engine=engine))
    assert "\n42\n" in output and ON_A_REPLICA.search(output)
