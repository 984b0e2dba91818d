"""`hihooi status --watch`."""

import contextlib
import http.server
import json
import os
import pty
import re
import signal
import subprocess
import threading

import pytest

from nodes import frozen
from rig import BINARY, connect, run_hihooi, wait_for


@contextlib.contextmanager
def watch(cluster, *options, stdout=subprocess.PIPE, interval="0.1"):
    with subprocess.Popen([BINARY, "status", "--watch", "--interval", interval, *options,
                           "--config", cluster.config], stdout=stdout, stderr=subprocess.PIPE,
                          text=True, env=os.environ | {"TERM": "xterm"}) as process:
        # Ends a read that would wait for ever.
        limit = threading.Timer(60, process.kill)
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            process.kill()


def assert_ends_cleanly(process):
    assert process.wait(20) == 0
    assert process.stderr.read() == ""


def test_status_shows_the_node_of_a_single_process(sqlite_cluster):
    [node] = sqlite_cluster.status()["nodes"]
    assert node["state"] == "up"
    assert re.search(rf"^{node['name']} +up +session,tm", sqlite_cluster.cli("status").stdout, re.M)


def test_status_works_with_a_hihooi_that_has_no_activity_call(sqlite_cluster, tmp_path):
    status = sqlite_cluster.cli("status", "--json").stdout

    class Older(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            is_known = self.path == "/api/v1/status"
            self.send_response(200 if is_known else 404)
            self.end_headers()
            self.wfile.write(status.encode() if is_known else b'{"error": {"message": "no call"}}')

    with http.server.HTTPServer(("127.0.0.1", 0), Older) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / "hihooi.toml").write_text(f'data_dir = "{sqlite_cluster.data_dir}"\n'
                                              f'listen.admin = "127.0.0.1:{server.server_port}"')
        done = run_hihooi("status", cwd=tmp_path)
        server.shutdown()
    assert done.returncode == 0 and "serving" in done.stdout, done.stderr


def test_a_pipe_gets_plain_blocks_with_rates(sqlite_cluster):
    with watch(sqlite_cluster) as process, connect(sqlite_cluster.url) as db:
        text = ""
        while not re.search(r"^Reads +[1-9]\d*/s, \d+% on replicas, p50 [\d.]+ ms", text, re.M):
            db.execute("SELECT 1")
            text += process.stdout.readline()
            assert process.poll() is None
        while text.count("Time  ") < 2:
            text += process.stdout.readline()
        process.send_signal(signal.SIGINT)
        text += process.stdout.read()
        assert_ends_cleanly(process)
    assert "\x1b" not in text and text.endswith("\n\n")
    assert text.count("Time  ") == len(re.findall("^r1 +serving", text, re.M))


def test_a_terminal_is_redrawn_and_left_as_it_was(sqlite_cluster):
    screen, device = pty.openpty()
    with open(screen, "rb", buffering=0) as terminal:
        with watch(sqlite_cluster, stdout=device) as process:
            os.close(device)
            shown = b""
            while shown.count(b"\x1b[H") < 3:
                shown += terminal.read(4096)
            process.send_signal(signal.SIGINT)
            with contextlib.suppress(OSError):
                while more := terminal.read(4096):
                    shown += more
            assert_ends_cleanly(process)
    frames = shown.split(b"\x1b[H\x1b[J")[1:]
    assert frames
    assert all(b"serving" in frame and frame.endswith(b"\x1b[?7h") for frame in frames)


def test_it_ends_when_its_reader_does(sqlite_cluster):
    with watch(sqlite_cluster, interval="3600") as process:
        assert process.stdout.readline().startswith("Time")
        process.stdout.close()
        assert_ends_cleanly(process)


def test_ctrl_c_ends_it_while_the_cluster_keeps_it_waiting(sqlite_cluster):
    with watch(sqlite_cluster) as process:
        process.stdout.readline()
        with frozen(sqlite_cluster.front):
            wait_for("a call", lambda: any(
                "socket" in os.readlink(entry) for entry in os.scandir(f"/proc/{process.pid}/fd")))
            process.send_signal(signal.SIGINT)
            assert_ends_cleanly(process)


def test_json_lines_go_on_across_a_restart_with_a_new_token(sqlite_cluster):
    with watch(sqlite_cluster, "--json") as process:
        documents = map(json.loads, process.stdout)
        assert "tsid" in next(documents)
        sqlite_cluster.front.stop()
        assert next(each for each in documents if "error" in each)["error"]["message"]
        (sqlite_cluster.data_dir / "admin.token").unlink()
        sqlite_cluster.start()
        status = next(each for each in documents if each.get("rates"))
        assert len(status["replicas"]) == 2 and status["rates"]["writes"] == 0


@pytest.mark.parametrize("options", ["--interval 1", "--watch --interval 0", "--watch --interval x",
                                     "--watch --interval nan", "--watch --interval 1e99"])
def test_a_bad_interval_is_a_wrong_call(sqlite_cluster, options):
    done = sqlite_cluster.cli("status", *options.split(), check=False)
    assert done.returncode == 2 and "--interval" in done.stderr
