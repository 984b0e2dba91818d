"""Firebird databases for tests: embedded files, and servers on loopback."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from rig import PASSWORD, Rig, Server, free_port

OWNER = "postgres"  # The user that the rig's clients give.
INSTALLED = next(Path("/usr/lib").glob("*/firebird/3.0"))


def environment(root: Path) -> dict[str, str]:
    """Keeps Firebird away from the machine's own configuration, users and locks."""
    return {"FIREBIRD": str(root), "FIREBIRD_LOCK": str(root), "FIREBIRD_TMP": str(root),
            "FIREBIRD_MSG": str(INSTALLED)}


def make_root(root: Path, settings: str = "") -> Path:
    root.mkdir(exist_ok=True)
    if not (root / "intl").exists():
        shutil.copytree(INSTALLED / "intl", root / "intl")
    (root / "firebird.conf").write_text(
        f"Providers = Remote,Engine12\nSecurityDatabase = {root}/users.fdb\n{settings}")
    return root


def isql(root: Path, arguments: list[str], script: str) -> list[tuple[str, ...]]:
    """Run a script, commit it, and give all rows as isql-fb spells them."""
    done = subprocess.run(["isql-fb", "-q", "-b", "-ch", "UTF8", *arguments], text=True,
                          input=f"SET LIST ON; SET BLOB ALL;\n{script};\nCOMMIT;\n",
                          env=os.environ | environment(root), capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    records = [block.splitlines() for block in done.stdout.split("\n\n") if block.strip()]
    return [tuple(line[32:].strip() for line in lines if line) for lines in records]


@dataclass
class File:
    """While hihooi has it open, no other program can."""

    path: Path

    @property
    def url(self) -> str:
        return f"firebird://{self.path}"

    def sql(self, script: str, *options: str) -> list[tuple[str, ...]]:
        root = make_root(self.path.parent / "isql")
        return isql(root, [*options, "-user", "SYSDBA", str(self.path)], script)


def new_file(rig: Rig, script: str = "") -> File:
    """With no script, the file is left for hihooi to create."""
    file = File(rig.root / f"{uuid.uuid4()} database.fdb")
    if script:
        isql(make_root(rig.root / "isql"), ["-user", "SYSDBA"],
             f"CREATE DATABASE '{file.path}' DEFAULT CHARACTER SET UTF8;\n{script}")
    return file


class FirebirdServer(Server):
    """It has one database, which belongs to OWNER."""

    @property
    def url(self) -> str:
        return f"firebird://{OWNER}:{PASSWORD}@127.0.0.1:{self.port}/app"

    def start(self) -> None:
        self.launch()
        self.wait_until(f"Firebird on port {self.port}",
                        lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)

    def login(self, user: str = OWNER) -> list[str]:
        return ["-user", user, "-password", PASSWORD, f"127.0.0.1/{self.port}:app"]

    def sql(self, script: str, *options: str) -> list[tuple[str, ...]]:
        return isql(self.folder, [*options, *self.login()], script)


def template_of(rig: Rig) -> Path:
    """A server's users, who are OWNER and ann, and its empty database."""
    root = rig.template.parent / "firebird"
    if not root.exists():
        isql(make_root(root), ["-user", "SYSDBA"],
             f"CREATE DATABASE '{root}/users.fdb'; CREATE USER {OWNER} PASSWORD '{PASSWORD}';"
             f"CREATE USER ann PASSWORD '{PASSWORD}'")
        isql(root, ["-user", OWNER], f"CREATE DATABASE '{root}/app.fdb' DEFAULT CHARACTER SET UTF8")
    return root


def new_server(rig: Rig) -> FirebirdServer:
    folder, port = rig.folder("firebird"), free_port()
    make_root(folder, f"RemoteBindAddress = 127.0.0.1\nRemoteServicePort = {port}\n"
                      "DeadlockTimeout = 1\n")
    (folder / "databases.conf").write_text(f"app = {folder}/app.fdb\n")
    for name in "users.fdb", "app.fdb":
        shutil.copy(template_of(rig) / name, folder)
    settings = [f"{name}={value}" for name, value in environment(folder).items()]
    server = FirebirdServer(["env", *settings, "/usr/sbin/firebird"], port, folder, signal.SIGKILL)
    rig.servers.append(server)
    server.start()
    return server


@contextlib.contextmanager
def open_isql(server: FirebirdServer) -> Iterator[Callable[[str], None]]:
    """Gives a function that runs statements on one connection, and waits for them."""
    with subprocess.Popen(["isql-fb", "-q", "-b", *server.login()], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          env=os.environ | environment(server.folder)) as program:
        def run(script: str) -> None:
            print(f"{script}; SELECT 'finished' FROM rdb$database;", file=program.stdin, flush=True)
            assert any("finished" in line for line in program.stdout)

        yield run
