"""Stands in for systemctl on a machine with no init system. It runs the installed unit's commands
with its user, folder and variables, and waits for the service to say that it is ready."""

import contextlib
import grp
import os
import shlex
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

PID_FILE = Path("/run/hihooi.pid")
NOTIFY_SOCKET = "/run/hihooi.notify"
LOG = Path("/var/log/hihooi.log")

unit = defaultdict(str, (line.split("=", 1) for line in
                         Path("/usr/lib/systemd/system/hihooi.service").read_text().splitlines()
                         if "=" in line and not line.startswith("#")))


def launch(key: str) -> subprocess.Popen:
    assignments = unit["Environment"]
    with contextlib.suppress(FileNotFoundError):
        assignments += " " + Path(unit["EnvironmentFile"].lstrip("-")).read_text()
    variables = dict(word.split("=", 1) for word in shlex.split(assignments, comments=True))
    words = [part for word in unit[key].split()
             for part in (variables[word[1:]].split() if word.startswith("$") else [word])]
    return subprocess.Popen(
        words, env={"PATH": "/usr/local/bin:/usr/bin", "NOTIFY_SOCKET": NOTIFY_SOCKET} | variables,
        user=unit["User"], group=grp.getgrnam(unit["User"]).gr_gid, extra_groups=[],
        cwd=unit["WorkingDirectory"], stdin=subprocess.DEVNULL, stdout=LOG.open("a"),
        stderr=subprocess.STDOUT, start_new_session=True)


def start() -> None:
    assert Path(unit["AssertPathExists"]).exists()
    Path(NOTIFY_SOCKET).unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(NOTIFY_SOCKET)
        os.chmod(NOTIFY_SOCKET, 0o666)
        notices.settimeout(60)
        PID_FILE.write_text(str(launch("ExecStart").pid))
        with contextlib.suppress(TimeoutError):
            while b"READY=1" not in notices.recv(4096):
                pass
            return
    sys.exit(f"hihooi did not get ready:\n{LOG.read_text()}")


match sys.argv[1:]:
    case ["enable", "--now", "hihooi"]:
        subprocess.run(["/usr/bin/systemctl", "--root=/", "enable", "hihooi"], check=True)
        start()
    case ["disable", "--now", "hihooi"]:
        subprocess.run(["/usr/bin/systemctl", "--root=/", "disable", "hihooi"], check=True)
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(PID_FILE.read_text()), signal.SIGTERM)
    case ["reload", "hihooi"]:
        sys.exit(launch("ExecReload").wait())
    case words:
        sys.exit(f"no stand-in for systemctl {words}")
