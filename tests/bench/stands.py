"""What clients connect to, with the databases behind it: hihooi, its peers, or nothing."""

from __future__ import annotations

import dataclasses
import functools
import signal
import subprocess
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import nodes
from measuring import step
from pgbench import PATIENCE_SECONDS, Dataset
from rig import PASSWORD, PG_BIN, SERVER_USER, Cluster, Rig, Server, free_port, rows, wait_for

SERVER_SETTINGS = {"fsync": "on", "shared_buffers": "256MB", "shared_preload_libraries": ""}
NODE_ROLES = ("session", "tm", "archiver", "extractor", "controller")


@dataclass
class Stand:
    """A primary, with a proxy and physical standbys or without."""

    primary: Server
    replicas: list[Server] = field(default_factory=list)
    proxy: Server | None = None

    @property
    def url(self) -> str:
        return (self.proxy or self.primary).url

    @property
    def databases(self) -> dict[str, Server]:
        return {"primary": self.primary} | {
            f"r{number}": server for number, server in enumerate(self.replicas, 1)}

    def processes(self) -> dict[str, list[int]]:
        """By role."""
        return {"front": self.proxy.pids() if self.proxy else [], "primary": self.primary.pids(),
                "replicas": [pid for server in self.replicas for pid in server.pids()]}

    def configure(self, settings: str) -> None:
        assert not settings, "only hihooi takes settings"

    def settle(self) -> None:
        """Return once the replicas have every commit."""
        [(end,)] = rows(self.primary.url, "SELECT pg_current_wal_flush_lsn()::text")
        for server in self.replicas:
            question = f"SELECT 1 WHERE pg_last_wal_replay_lsn() >= '{end}'"
            wait_for("a standby", functools.partial(rows, server.url, question), PATIENCE_SECONDS)

    def reads(self) -> Counter[str]:
        """Where the proxy says that reads went: "replicas", or why to the primary."""
        return Counter()

    def faults(self) -> list[str]:
        """How the replicas have failed to follow. Call it after `settle`."""
        return []


@dataclass(kw_only=True)
class HihooiStand(Stand):
    cluster: Cluster
    settings: str = ""  # Sections that follow the rig's own in hihooi.toml.

    def processes(self) -> dict[str, list[int]]:
        hihooi, *children = self.proxy.pids()
        return super().processes() | {"front": [hihooi], "memcached": children}

    def configure(self, settings: str) -> None:
        """Restart hihooi on the same databases, unless it has these settings."""
        if settings != self.settings:
            config = self.cluster.config
            self.proxy.stop()
            config.write_text(config.read_text().removesuffix(self.settings) + settings)
            self.settings = settings
            self.cluster.start()

    def settle(self) -> None:
        self.cluster.cli("wait", "--timeout", PATIENCE_SECONDS, timeout=None)

    def reads(self) -> Counter[str]:
        counts = self.cluster.status()["reads"]
        return Counter(counts["primary_by_reason"], replicas=counts["on_replicas"])

    def faults(self) -> list[str]:
        return [f"{table} differs" for table in self.cluster.differences()] + [
            f"{replica['name']} is {replica['state']}; repair: {replica['last_repair']}"
            for replica in self.cluster.status()["replicas"]
            if replica["state"] != "serving" or replica["last_repair"]]


@dataclass(kw_only=True)
class NodesStand(HihooiStand):
    """hihooi with a process for each role, so that their CPU times can be told apart."""

    servers: dict[str, Server]

    def processes(self) -> dict[str, list[int]]:
        databases = super().processes()
        return {role: server.pids() for role, server in self.servers.items()} | {
            role: databases[role] for role in ("primary", "replicas")}


class Library:
    """Stopped servers that each hold one dataset, loaded at its first use."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._folders: dict[str, Path] = {}

    def template(self, dataset: Dataset) -> Path:
        if dataset.name not in self._folders:
            with step(f"load {dataset.name}"):
                server = self._rig.postgres(max_wal_size="64MB", min_wal_size="32MB")
                dataset.load(server.url)
                rows(server.url, "VACUUM ANALYZE")
                server.stop_signal = signal.SIGINT  # Cleanly, so that no copy has to recover.
                server.stop()
            self._folders[dataset.name] = server.folder / "data"
        return self._folders[dataset.name]


class Builder:
    """Makes stands in a rig. Each has its own primary, which starts with the same data."""

    def __init__(self, rig: Rig, loaded: Path, **server_settings: object) -> None:
        self._rig = rig
        self._loaded = dataclasses.replace(rig, template=loaded)
        self._settings = SERVER_SETTINGS | server_settings

    def direct(self) -> Stand:
        return Stand(self._loaded.postgres(**self._settings, wal_level="replica"))

    def pgbouncer(self) -> Stand:
        """In session mode, since this version cannot share prepared statements."""
        primary, port = self.direct().primary, free_port()
        folder = self._rig.folder("pgbouncer", SERVER_USER)
        (folder / "users").write_text(f'"postgres" "{PASSWORD}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\napp = host=127.0.0.1 port={primary.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = session\n"
            "default_pool_size = 100\n")
        return Stand(primary, proxy=self._start(["/usr/sbin/pgbouncer", "pgbouncer.ini"], port,
                                                folder, signal.SIGTERM))

    def pgpool(self, replicas: int) -> Stand:
        """In streaming mode. Every read that it balances goes to a standby, fresh or not."""
        primary = self.direct().primary
        standbys = [self._standby(primary) for _ in range(replicas)]
        folder, port = self._rig.folder("pgpool", SERVER_USER), free_port()
        settings = {
            "backend_clustering_mode": "streaming_replication", "load_balance_mode": "on",
            "listen_addresses": "127.0.0.1", "port": port, "num_init_children": 40, "max_pool": 1,
            "pcp_listen_addresses": "", "pcp_port": free_port(), "pid_file_name": folder / "pid",
            "pool_passwd": folder / "users", "sr_check_user": "postgres",
            "sr_check_password": PASSWORD, "sr_check_period": 10,
        } | dict.fromkeys(("socket_dir", "pcp_socket_dir", "wd_ipc_socket_dir", "logdir"), folder)
        for index, server in enumerate([primary, *standbys]):
            settings |= {f"backend_hostname{index}": "127.0.0.1",
                         f"backend_port{index}": server.port,
                         f"backend_weight{index}": int(server is not primary)}
        (folder / "users").write_text(f"postgres:TEXT{PASSWORD}\n")
        (folder / "pcp.conf").touch()
        (folder / "pgpool.conf").write_text(
            "".join(f"{key} = '{value}'\n" for key, value in settings.items()))
        command = ["/usr/sbin/pgpool", "-n", "-f", folder / "pgpool.conf",
                   "-F", folder / "pcp.conf"]
        return Stand(primary, standbys, self._start(command, port, folder, signal.SIGINT))

    def hihooi(self, replicas: int, settings: str = "", replica_keys: str = "") -> HihooiStand:
        cluster = self._rig.configure(*self._databases(replicas), replica_keys=replica_keys,
                                      extra=settings)
        cluster.front.start()
        return self._seeded(HihooiStand(cluster.primary, cluster.replicas, cluster.front,
                                        cluster=cluster, settings=settings))

    def hihooi_nodes(self, replicas: int) -> NodesStand:
        (primary, empty), cache = self._databases(replicas), nodes.memcached(self._rig)
        made = nodes.configure(self._rig, {role: role for role in NODE_ROLES}, primary=primary,
                               replicas=empty,
                               extra=f'[buffer]\nservers = ["127.0.0.1:{cache.port}"]\n').start()
        servers = {node.name: node.front for node in made} | {"memcached": cache}
        return self._seeded(NodesStand(primary, empty, servers["session"], cluster=made["session"],
                                       servers=servers))

    def empty(self) -> Server:
        return self._rig.postgres(**self._settings)

    def primary(self) -> Server:
        return self._loaded.postgres(**self._settings)

    def _databases(self, replicas: int) -> tuple[Server, list[Server]]:
        return self.primary(), [self.empty() for _ in range(replicas)]

    @staticmethod
    def _seeded(stand: HihooiStand) -> HihooiStand:
        stand.settle()
        for server in stand.replicas:  # Or autovacuum would do it in somebody's turn.
            rows(server.url, "VACUUM ANALYZE")
        return stand

    def _standby(self, primary: Server) -> Server:
        folder, port = self._rig.folder("standby", SERVER_USER), free_port()
        subprocess.run([PG_BIN / "pg_basebackup", "--pgdata=data", f"--dbname={primary.url}",
                        "--write-recovery-conf", "--no-sync", "--checkpoint=fast"],
                       user=SERVER_USER, cwd=folder, check=True, capture_output=True)
        command = [PG_BIN / "postgres", "-D", "data", "-p", port, "--hot_standby_feedback=on",
                   *(f"--{name}={value}" for name, value in self._settings.items())]
        return self._start(command, port, folder, signal.SIGQUIT)

    def _start(self, command: list[object], port: int, folder: Path, stop_signal: int) -> Server:
        server = Server(command, port, folder, stop_signal, SERVER_USER)
        self._rig.servers.append(server)
        server.start()
        return server
