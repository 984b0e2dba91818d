"""`init` writes a file that the other commands accept, and loses nothing."""

import json
import os
import stat
import tomllib

import pytest

from rig import run_hihooi

PRIMARY = "postgresql://postgres:${TEST_DB_PASSWORD}@db0.invalid/app"


def test_it_keeps_variables_and_says_what_to_do_next(tmp_path):
    replicas = [PRIMARY.replace("db0", "db1"), "${TEST_REPLICA_URL}"]
    done = run_hihooi("init", "--primary", PRIMARY, "--replica", replicas[0], "--replica",
                      replicas[1], cwd=tmp_path, env=os.environ | {"TEST_DB_PASSWORD": "sesame"},
                      umask=0o022)
    assert done.returncode == 0, done.stderr
    text = (tmp_path / "hihooi.toml").read_text()
    written = tomllib.loads(text)
    assert written["primary"] == {"url": PRIMARY} and "sesame" not in text + done.stdout
    assert written["replica"] == [{"name": "r1", "url": replicas[0]},
                                  {"name": "r2", "url": replicas[1]}]
    assert text.startswith("#") and len(text.splitlines()) < 30
    assert stat.S_IMODE((tmp_path / "hihooi.toml").stat().st_mode) == 0o644
    assert [line.strip() for line in done.stdout.splitlines() if line.startswith("    ")] == [
        "export TEST_REPLICA_URL=...", "hihooi check", "hihooi start"]


@pytest.mark.parametrize("target", [
    "postgres://u:se\"sa\\me'#\t@h.invalid/app", "postgresql://u@h.invalid/app?password=sesame",
    "mysql://u:${TEST_PART}sesame@h.invalid/app", "postgresql://u:$${x}@[::1]/é"])
def test_a_password_is_escaped_and_makes_the_file_private(tmp_path, target):
    config = tmp_path / "my file.toml"
    config.write_text("old " * 1000)
    config.chmod(0o644)
    done = run_hihooi("init", "--primary", target, "--config", config, "--force", "--json")
    answer = json.loads(done.stdout)
    assert answer["holds_password"] and answer["next"][-1] == f"hihooi start --config '{config}'"
    assert tomllib.loads(config.read_text())["primary"]["url"] == target
    assert stat.S_IMODE(config.stat().st_mode) == 0o600


def test_it_replaces_nothing_unasked(tmp_path):
    (tmp_path / "hihooi.toml").write_text("mine")
    done = run_hihooi("init", "--primary", PRIMARY, cwd=tmp_path)
    assert done.returncode == 1 and "--force" in done.stderr
    assert (tmp_path / "hihooi.toml").read_text() == "mine"


@pytest.mark.parametrize("arguments, complaint", [
    ((), "--primary"), (("--primary", "db0/app"), "scheme"),
    (("--primary", "oracle://u:sesame@h/d"), "no engine"),
    (("--primary", "postgres://u:sesame@h/d", "--replica", "postgres://u:sesame@h:x/d"),
     "--replica"),
    (("--primary", "postgres://u:sesame@h/d", "--replica", "postgres://v@h/d"), "same database"),
    (("--primary", "sqlite://\udcff.db"), "UTF-8"),
    (("--primary", PRIMARY, "--data-dir", ""), "empty")])
def test_a_wrong_call_writes_nothing(tmp_path, arguments, complaint):
    done = run_hihooi("init", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and complaint in done.stderr and "sesame" not in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_check_and_start_accept_it_wherever_it_is_written(rig):
    cluster = rig.configure(None, [])
    work = rig.folder("50% ${done}")
    (work / "app.db").touch()
    cluster.cli("init", "--primary", "sqlite://app.db", "--replica", "sqlite:r1.db", "--data-dir",
                "own", "--force", cwd=work)
    cluster.config.write_text(cluster.config.read_text().replace(":7432", f":{cluster.front.port}")
                              .replace(":7480", f":{cluster.admin_port}"))
    assert "Ready for hihooi start" in cluster.cli("check").stdout
    assert cluster.start().states() == ["serving"]
    assert (work / "r1.db").exists() and (work / "own/state.json").exists()
