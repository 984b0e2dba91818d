"""Throwaway servers on loopback: PostgreSQL, and hihooi in front of it."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import psycopg

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("HIHOOI", ROOT / "build/hihooi")).resolve()
PG_BIN = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name))
SERVER_USER = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
PASSWORD = "rig-password"
SERVER_SETTINGS = """
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
wal_level = logical
max_connections = 200
max_prepared_transactions = 20
shared_buffers = 32MB
shared_preload_libraries = pg_stat_statements
fsync = off  # Tests kill processes, never the machine.
"""


def clear_libpq_variables() -> None:
    """libpq would take them from the developer's environment."""
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]


def _candidate_ports() -> Iterator[int]:
    """Below the kernel's range, so that no client takes the port of a server that restarts."""
    first = 10_000 + os.getpid() % 200 * 100
    while True:
        yield from range(first, first + 100)


_ports = _candidate_ports()


def free_port() -> int:
    for _, port in zip(range(100), _ports):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise RuntimeError("no free port")


def url(port: int, database: str = "app", user: str = "postgres", password: str = PASSWORD) -> str:
    return f"postgresql://{user}:{password}@127.0.0.1:{port}/{database}?sslmode=disable"


def connect(target: str, **options: object) -> psycopg.Connection:
    """It prepares only on request. With no threshold at all, psycopg would ignore the request."""
    defaults = {"autocommit": True, "prepare_threshold": 10**9, "connect_timeout": 10}
    return psycopg.connect(target, **(defaults | options))


def rows(target: str, statement: str) -> list[tuple]:
    with connect(target) as db:
        cursor = db.execute(statement)
        return cursor.fetchall() if cursor.description else []


def digests(target: str) -> dict[str, tuple]:
    """Per logged user table: its columns, its row count and a hash of its rows."""
    with connect(target) as db:
        tables = db.execute("""
            SELECT format('%I.%I', nspname, relname),
                   (SELECT string_agg(attname || ' ' || format_type(atttypid, atttypmod), ','
                                      ORDER BY attnum)
                    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
            FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
            WHERE relkind = 'r' AND relpersistence = 'p' AND nspname !~ '^(pg_|hihooi)'
              AND nspname <> 'information_schema'""").fetchall()
        return {name: (columns, *db.execute(
            "SELECT count(*), sum(hashtextextended(ROW(t_.*)::text, 0)::numeric) "
            f"FROM ONLY {name} t_").fetchall()[0]) for name, columns in tables}


def differing_tables(primary: str, replicas: dict[str, str]) -> list[str]:
    """Tables whose columns or rows differ on a replica. `replicas` has their URLs by name."""
    expected = digests(primary)
    found = {name: digests(target) for name, target in replicas.items()}
    return [f"{table} on {name}" for name, tables in found.items()
            for table in sorted(expected.keys() | tables.keys())
            if expected.get(table) != tables.get(table)]


def probes_counted(target: str) -> int:
    """How many statements with a column named probe the server has run. The URL is of its
    database postgres."""
    return int(rows(target, "SELECT coalesce(sum(calls), 0) FROM pg_stat_statements "
                    "WHERE query ILIKE '%AS probe%' AND query NOT LIKE '%pg_stat%'")[0][0])


def pg_tool(name: str, *arguments: object) -> str:
    """Run a client program such as pgbench or pg_dump, which must succeed."""
    done = subprocess.run([PG_BIN / name, *map(str, arguments)], capture_output=True, text=True,
                          timeout=600)
    assert done.returncode == 0, f"{name} failed: {done.stderr[-800:]}"
    return done.stdout


def run_hihooi(*arguments: object, **options: object) -> subprocess.CompletedProcess:
    """Run one command to its end. The options are subprocess.run's."""
    defaults = {"capture_output": True, "text": True, "timeout": 120}
    if "input" not in options:
        defaults["stdin"] = subprocess.DEVNULL
    return subprocess.run([BINARY, *map(str, arguments)], **(defaults | options))


def wait_for(what: str, ready: Callable[[], object], seconds: float = 60) -> object:
    """Return the first true value of `ready`. A failure to connect counts as not yet."""
    deadline, last = time.monotonic() + seconds, ""
    while time.monotonic() < deadline:
        try:
            if value := ready():
                return value
        except (psycopg.Error, OSError) as error:
            last = f": {error}"
        time.sleep(0.03)
    raise TimeoutError(f"waited {seconds:g} s for {what}{last}")


def is_running(pid: int) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@dataclass
class Server:
    """A process that can be stopped, killed and started again, and that answers SQL at `url`."""

    command: list[object]
    port: int
    folder: Path  # Its working directory, with its log.
    stop_signal: int
    user: str | None = None
    process: subprocess.Popen | None = None

    @property
    def url(self) -> str:
        return url(self.port)

    def log(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    def launch(self) -> None:
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command)), user=self.user, cwd=self.folder,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)

    def wait_until(self, what: str, ready: Callable[[], object]) -> None:
        def alive_and_ready() -> object:
            assert self.process.poll() is None, f"{self.command[0]} ended: {self.log()[-2000:]}"
            return ready()

        wait_for(what, alive_and_ready)

    def start(self) -> None:
        self.launch()
        self.wait_until(f"SQL on port {self.port}", lambda: connect(self.url).close() is None)

    def stop(self) -> int | None:
        """Return its exit code."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(self.stop_signal)
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:
                self.kill()
        return self.process and self.process.returncode

    def kill(self) -> None:
        """SIGKILL the server and every process under it."""
        pids = self.pids()
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        wait_for("its children to end", lambda: not any(map(is_running, pids)))

    def pids(self) -> list[int]:
        found = [self.process.pid]
        for pid in found:
            with contextlib.suppress(OSError):
                for children in Path(f"/proc/{pid}/task").glob("*/children"):
                    with contextlib.suppress(OSError):
                        found += map(int, children.read_text().split())
        return found


@dataclass
class Cluster:
    """hihooi and the servers behind it. Without a primary, it runs its own local databases."""

    front: Server
    admin_port: int
    primary: Server | None
    replicas: list[Server]

    @property
    def url(self) -> str:
        return self.front.url

    @property
    def config(self) -> Path:
        return self.front.folder / "hihooi.toml"

    @property
    def data_dir(self) -> Path:
        return self.front.folder / "data"

    def start(self) -> Cluster:
        """Start hihooi, and return once its replicas have caught up."""
        self.front.start()
        self.settle()
        return self

    def cli(self, *arguments: object, check: bool = True,
            **options: object) -> subprocess.CompletedProcess:
        done = run_hihooi(*arguments, "--config", self.config, **options)
        assert not check or done.returncode == 0, f"{arguments}: {done.stdout}{done.stderr}"
        return done

    def json(self, *arguments: object, check: bool = True) -> dict:
        return json.loads(self.cli(*arguments, "--json", check=check).stdout)

    def status(self) -> dict:
        return self.json("status")

    def states(self) -> list[str]:
        return [replica["state"] for replica in self.status()["replicas"]]

    def settle(self) -> None:
        """Return once every replica that is not paused or down has all commits."""
        self.cli("wait", "--timeout", 100)

    def pause(self) -> None:
        """Stop applying on every replica, which stays up for reads."""
        for replica in self.status()["replicas"]:
            self.cli("replica", "pause", replica["name"])

    def resume(self) -> None:
        for replica in self.status()["replicas"]:
            self.cli("replica", "resume", replica["name"])

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Replicas hold all that was committed before the block, and nothing from within it."""
        self.settle()
        self.pause()
        try:
            yield
        finally:
            self.resume()

    def differences(self) -> list[str]:
        """Tables whose columns or rows differ on a replica, read past hihooi."""
        return differing_tables(self.primary.url, {
            f"replica {number}": replica.url for number, replica in enumerate(self.replicas, 1)})

    def replica_reads(self) -> int:
        """How many statements with a column named probe the replicas themselves counted."""
        return sum(probes_counted(url(replica.port, "postgres")) for replica in self.replicas)

    def forget_reads(self) -> None:
        """Statements that differ only in a column's name share a counter, under the first text."""
        for replica in self.replicas:
            rows(url(replica.port, "postgres"), "SELECT pg_stat_statements_reset()")


@dataclass
class Rig:
    """Makes servers in a folder of its own, and ends them all on `close`."""

    template: Path | None
    root: Path = field(default_factory=lambda: Path(tempfile.mkdtemp(prefix="hihooi-test-")))
    servers: list[Server] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.root.chmod(0o755)

    def folder(self, name: str, owner: str | None = None) -> Path:
        path = self.root / f"{name}{len(self.servers)}"
        path.mkdir()
        if owner:
            shutil.chown(path, owner)
        return path

    def make_template(self) -> Path:
        """A stopped server's data, with an empty database named app, for `postgres` to copy."""
        folder = self.folder("template", SERVER_USER)
        (folder / "password").write_text(PASSWORD)

        def run(*command: object, script: str = "") -> None:
            subprocess.run(command, user=SERVER_USER, cwd=folder, input=script, text=True,
                           check=True, capture_output=True)

        run(PG_BIN / "initdb", "-D", "data", "-U", "postgres", "-E", "UTF8", "--locale=C.UTF-8",
            "-N", "-A", "scram-sha-256", "--pwfile=password")
        with (folder / "data/postgresql.conf").open("a") as conf:
            conf.write(SERVER_SETTINGS)
        run(PG_BIN / "postgres", "--single", "-D", "data", "postgres",
            script="CREATE DATABASE app\nCREATE EXTENSION pg_stat_statements\n")
        return folder / "data"

    def postgres(self, **settings: object) -> Server:
        """A new, running server with an empty database named app."""
        folder, port = self.folder("postgres", SERVER_USER), free_port()
        subprocess.run(["cp", "-a", self.template, folder / "data"], check=True)
        server = Server([PG_BIN / "postgres", "-D", "data", "-p", port,
                         *(f"--{name}={value}" for name, value in settings.items())],
                        port, folder, signal.SIGQUIT, SERVER_USER)
        self.servers.append(server)
        server.start()
        # Servers that were set up apart have one password under different salts.
        rows(server.url, f"ALTER ROLE postgres PASSWORD '{PASSWORD}'")
        return server

    def configure(self, primary: Server | None, replicas: list[Server], *, listen: str = "",
                  primary_keys: str = "", replica_keys: str = "", extra: str = "") -> Cluster:
        """Write a configuration, and start nothing. The strings are TOML: keys for [listen], keys
        for [primary] and for each [[replica]], and further sections."""
        folder, port, admin_port = self.folder("hihooi"), free_port(), free_port()
        text = (f'data_dir = "data"\n[listen]\nsql = "127.0.0.1:{port}"\n'
                f'admin = "127.0.0.1:{admin_port}"\n{listen}\n')
        if primary:
            text += f'[primary]\nurl = "{primary.url}"\n{primary_keys}\n'
        for number, replica in enumerate(replicas, 1):
            text += f'[[replica]]\nname = "r{number}"\nurl = "{replica.url}"\n'
            text += replica_keys and f"{replica_keys}\n"
        front = Server([BINARY, "start"], port, folder, signal.SIGTERM)
        self.servers.append(front)
        cluster = Cluster(front, admin_port, primary, replicas)
        cluster.config.write_text(text + extra)
        return cluster

    def cluster(self, replicas: int = 2, primary: Server | None = None, **toml: str) -> Cluster:
        """hihooi, serving, before a PostgreSQL primary and new replicas."""
        return self.configure(primary or self.postgres(),
                              [self.postgres() for _ in range(replicas)], **toml).start()

    def sqlite_cluster(self, **toml: str) -> Cluster:
        """hihooi, serving, on its default SQLite databases."""
        return self.configure(None, [], **toml).start()

    def logs(self) -> str:
        return "\n".join(f"{server.folder}:\n{server.log()[-4000:]}" for server in self.servers
                         if server.process and server.command[0] == BINARY)

    def close(self) -> None:
        for server in reversed(self.servers):
            server.stop()
        if os.environ.get("RIG_KEEP"):
            print(f"logs and data kept in {self.root}")
        else:
            shutil.rmtree(self.root, ignore_errors=True)
