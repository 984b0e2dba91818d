"""What a person at a terminal gets: progress bars and completion."""

import contextlib
import os
import re
import subprocess

import pytest

from rig import BINARY, connect, rows, run_hihooi
from terminal import terminal

BAR = re.compile(r"\r.*\[[#.]{20}\]")


@pytest.fixture(scope="module")
def shop(cluster):
    rows(cluster.url, "CREATE TABLE item (id serial PRIMARY KEY)")
    cluster.settle()
    return cluster


@contextlib.contextmanager
def held_up(shop, work, tmp_path):
    """Yields a command that cannot end before the block does."""
    with connect(shop.replicas[0].url if work == "wait" else shop.primary.url) as db:
        db.execute("BEGIN; LOCK item")
        if work == "wait":
            rows(shop.url, "INSERT INTO item DEFAULT VALUES")
        script = tmp_path / "long.sql"
        script.write_text("SELECT 'first';\nDELETE FROM item;\n")
        yield [BINARY, work, "--config", shop.config, *(["-f", script] if work == "sql" else [])]
        db.execute("ROLLBACK")


LONG_WORK = pytest.mark.parametrize("work, step, result", [
    ("wait", "r1 is serving", "Every serving replica has applied"),
    ("verify", "Comparing the replicas", "The primary has 1 table"),
    ("checkpoint", "Taking a seed: ", "Stored a seed"),
    ("sql", "long.sql:2", "DELETE "),
])


@LONG_WORK
def test_long_work_shows_a_bar_on_a_terminal_and_erases_it(shop, tmp_path, work, step, result):
    with contextlib.ExitStack() as stack:
        with held_up(shop, work, tmp_path) as command:
            screen = stack.enter_context(terminal(command))
            screen.await_text(step)
        assert screen.finish() == 0
        assert BAR.search(screen.shown()) and f"\r\033[K{result}" in screen.shown()
        if work == "sql":
            assert "[#########...........] 47%" in screen.shown()


@LONG_WORK
def test_long_work_shows_plain_lines_in_a_pipe(shop, tmp_path, work, step, result):
    with held_up(shop, work, tmp_path) as command:
        running = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        line = next(line for line in map(bytes.decode, running.stderr) if step in line)
    assert line.removesuffix("\n").isprintable() and line.endswith(" s)\n")
    assert result in running.communicate(timeout=60)[0].decode() and running.returncode == 0


@pytest.mark.parametrize("line, offers", [
    ("hihooi ve", ["verify"]),
    ("hihooi --config x.toml replica re", ["remove", "rebuild", "resume"]),
    ("hihooi wait --", ["--timeout", "--config", "--json", "--help"]),
    ("hihooi sql --format ", ["table", "csv", "json"]),
    ("hihooi start --engine p", ["postgresql"]),
    ("hihooi sql -f ", []),
    ("hihooi promote ", ["r1", "r2"]),
    ("hihooi replica pause r1 ", []),
    ("hihooi replica add ", []),
])
def test_completion_offers_what_can_follow(shop, line, offers):
    done = run_hihooi("completion", "bash", f"--line={line}", cwd=shop.config.parent)
    assert done.stdout.split() == offers


@pytest.mark.parametrize("shell, set_up", [
    (["bash", "--norc"], "source <(hihooi completion bash)"),
    (["zsh", "-f"], "autoload compinit; compinit -uD; source <(hihooi completion zsh)"),
    (["zsh", "-f"], "hihooi completion zsh >_hihooi; fpath+=$PWD; autoload compinit; compinit -uD"),
])
def test_tab_completes_a_command_a_file_and_a_replica(shop, tmp_path, shell, set_up):
    (tmp_path / "hihooi").symlink_to(BINARY)
    (tmp_path / "cluster.toml").symlink_to(shop.config)
    (tmp_path / "data").symlink_to(shop.data_dir)
    with terminal(shell, PATH=f"{tmp_path}:{os.environ['PATH']}", HOME=str(tmp_path)) as screen:
        screen.type(f"cd; {set_up}; echo $((6 * 7)) is ready\n")
        screen.await_text("42 is ready")
        screen.type("hihooi repl\tresu\t--conf\tclus\t\t2\n")
        screen.await_text("r2 is serving")
