"""A cluster with every node, database, etcd and memcached on a host of its own."""

from __future__ import annotations

import contextlib
import http.client
import json
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from network import Network
from nodes import runners
from rig import (BINARY, PASSWORD, PG_BIN, Server, differing_tables, probes_counted, rows,
                 run_hihooi, wait_for)

NODES = {"s1": "session", "s2": "session", "t1": "tm", "t2": "tm", "c1": "controller",
         "c2": "controller", "a1": "archiver", "x1": "extractor", "x2": "extractor"}
DATABASES = ("db1", "db2", "db3")
SQL_PORT, ADMIN_PORT, CLUSTER_PORT, ETCD_PORT, MEMCACHED_PORT = 7432, 7480, 7490, 2379, 11211
LEASE_SECONDS = 2
CONFIGURATION = """data_dir = "data"
[listen]
sql = "{address}:7432"
admin = "{address}:7480"
[primary]
name = "db1"
url = "{urls[db1]}"
[[replica]]
name = "db2"
url = "{urls[db2]}"
[[replica]]
name = "db3"
url = "{urls[db3]}"
[apply]
connections = 2
[buffer]
servers = ["{addresses[memcached]}:11211"]
[cluster]
certificates = "../certificates"
etcd = ["http://{addresses[etcd]}:2379"]
lease = "{lease}s"
[failover]
automatic = true
"""


def offering(role: str) -> list[str]:
    return [name for name, offered in NODES.items() if offered == role]


@dataclass
class Host(Server):
    address: str = ""

    @property
    def url(self) -> str:
        return self.url_of("app")

    def url_of(self, database: str) -> str:
        return (f"postgresql://postgres:{PASSWORD}@{self.address}:{self.port}/{database}"
                "?sslmode=disable")


@dataclass(frozen=True)
class Layout:
    """Who does what in a whole cluster."""

    tm: str
    controller: str
    primary: str
    extractors: dict[str, str]  # Each replica's node.

    @property
    def replicas(self) -> list[str]:
        return sorted(self.extractors)


class NotYet(Exception):
    """Says what the cluster still lacks."""


def layout_of(status: dict) -> Layout:
    """Raises NotYet unless the cluster is whole."""
    up = {node["name"] for node in status["nodes"] if node["state"] == "up"}
    lacks = [f"{name} is down" for name in NODES if name not in up]
    for role, count in (("tm", 1), ("controller", 1), ("archiver", 1), ("session", 2)):
        if len(runners(status, role)) != count:
            lacks.append(f"the {role} runs on {runners(status, role)}")
    if status["capture"]["state"] != "capturing":
        lacks.append(f"no capture: {status['capture']['reason']}")
    if status["handover"]:
        lacks.append(f"a handover: {status['handover']}")
    lacks += [f"{replica['name']} is {replica['state']}: {replica['reason']}"
              for replica in status["replicas"] if replica["state"] != "serving"]
    if len(status["replicas"]) != len(DATABASES) - 1:
        lacks.append(f"there are {len(status['replicas'])} replicas")
    if lacks:
        raise NotYet("; ".join(lacks))
    return Layout(*runners(status, "tm"), *runners(status, "controller"), status["primary"]["name"],
                  {replica["name"]: replica["node"] for replica in status["replicas"]})


class Testbed:
    """Each host's log, configuration and data are in a folder of its name under `root`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.network = Network()
        self.hosts: dict[str, Host] = {}

    def start(self, template: Path) -> None:
        for name in DATABASES:
            self._add_database(name, template)
        self._add("memcached", MEMCACHED_PORT, "memcached", "--user=nobody", "--listen=0.0.0.0",
                  "--threads=1")
        self._add("etcd", ETCD_PORT, "etcd", "--data-dir=data",
                  f"--listen-client-urls=http://0.0.0.0:{ETCD_PORT}",
                  f"--advertise-client-urls=http://0.0.0.0:{ETCD_PORT}")
        for name, role in NODES.items():
            self._add(name, SQL_PORT, BINARY, "start", "--role", role, "--name", name)
        self._configure_nodes()
        for name in (*DATABASES, "memcached", "etcd"):
            self.hosts[name].launch()
        for name in DATABASES:
            wait_for(name, lambda: rows(self.hosts[name].url, "SELECT 1"))
        for name in NODES:
            self.hosts[name].launch()

    def close(self) -> None:
        for host in self.hosts.values():
            if host.process and host.process.poll() is None:
                host.kill()
        self.network.close()

    def ended(self) -> list[str]:
        return [f"{name} ended with {host.process.returncode}"
                for name, host in self.hosts.items() if host.process.poll() is not None]

    def status(self, node: str) -> dict:
        """By the admin API, which costs far less than the command. Raises NotYet on a failure."""
        document = self._get(node, ADMIN_PORT, "/api/v1/status",
                             token_file=self.root / node / "data/admin.token")
        if "error" in document:
            raise NotYet(f"no status from {node}: {document['error']}")
        return document

    def require_etcd(self) -> None:
        """Raises NotYet unless it has a leader, which takes a while after it has started."""
        health = self._get("etcd", ETCD_PORT, "/health")
        if health["health"] != "true":
            raise NotYet(f"etcd says {health}")

    def cli(self, *arguments: object) -> subprocess.CompletedProcess:
        return run_hihooi(*arguments, "--config", self.root / "s1/hihooi.toml")

    def probes(self, database: str) -> int:
        """The clients' reads that the server itself has counted since it started."""
        return probes_counted(self.hosts[database].url_of("postgres"))

    def filling(self, database: str) -> int:
        """A number that changes whenever the database is seeded."""
        return rows(self.hosts[database].url, "SELECT 'entry'::regclass::oid")[0][0]

    def differences(self, layout: Layout) -> list[str]:
        """Tables whose columns or rows differ on a replica, read past hihooi."""
        return differing_tables(self.hosts[layout.primary].url,
                                {name: self.hosts[name].url for name in layout.replicas})

    def _get(self, host: str, port: int, path: str, token_file: Path | None = None) -> dict:
        api = http.client.HTTPConnection(self.hosts[host].address, port, timeout=10)
        try:
            with contextlib.closing(api):
                headers = {}
                if token_file:
                    headers["Authorization"] = f"Bearer {token_file.read_text().strip()}"
                api.request("GET", path, headers=headers)
                return json.load(api.getresponse())
        except (OSError, http.client.HTTPException) as error:
            raise NotYet(f"no answer from {host}: {error}") from error

    def _add(self, name: str, port: int, *command: object) -> Host:
        address = self.network.add(name)
        (self.root / name).mkdir()
        self.hosts[name] = Host([*self.network.on(name), *command], port, self.root / name,
                                signal.SIGKILL, address=address)
        return self.hosts[name]

    def _add_database(self, name: str, template: Path) -> None:
        host = self._add(name, 5432, "setpriv", "--reuid=postgres", "--regid=postgres",
                         "--init-groups", PG_BIN / "postgres", "-D", "data", "-h", "*")
        subprocess.run(["cp", "-a", template, host.folder / "data"], check=True)
        with (host.folder / "data/pg_hba.conf").open("a") as rules:
            rules.write("host all all samenet scram-sha-256\n")

    def _configure_nodes(self) -> None:
        addresses = self.network.addresses
        urls = {name: self.hosts[name].url for name in DATABASES}
        join = ",".join(f"{addresses[name]}:{CLUSTER_PORT}" for name in offering("controller"))
        for name in NODES:
            self.hosts[name].command += ["--join", join]
            (self.root / name / "hihooi.toml").write_text(
                CONFIGURATION.format(address=addresses[name], urls=urls, addresses=addresses,
                                     lease=LEASE_SECONDS))
        made = self.cli("certificates", *NODES)
        assert made.returncode == 0, made.stderr
