"""Clusters of several hihooi nodes on loopback, made from a `Rig`'s servers.

    nodes = configure(rig, {"a": "session", "b": "tm,controller,archiver,extractor"}).start()
    rows(nodes["a"].url, "SELECT 1")
    nodes["b"].front.kill()
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rig import BINARY, Cluster, Rig, Server, free_port, rows, run_hihooi, wait_for


def send_signal(server: Server, number: int) -> None:
    """To the server and every process under it."""
    for pid in server.pids():
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, number)


@contextlib.contextmanager
def frozen(server: Server) -> Iterator[None]:
    """The server keeps its connections open, and does nothing."""
    server.process.send_signal(signal.SIGSTOP)  # First, so that it starts no further child.
    try:
        send_signal(server, signal.SIGSTOP)
        yield
    finally:
        send_signal(server, signal.SIGCONT)


@contextlib.contextmanager
def killed(server: Server) -> Iterator[None]:
    """For use in place of `frozen`. The server stays down afterwards."""
    server.kill()
    yield


def start_listener(server: Server) -> None:
    """Start, or start again, a server that does not speak SQL, such as etcd or memcached."""
    server.launch()
    server.wait_until(f"port {server.port}", lambda: is_listening(server.port))


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def etcd(rig: Rig) -> Server:
    """A new, running etcd of one member."""
    port, peer = free_port(), f"http://127.0.0.1:{free_port()}"
    client = f"http://127.0.0.1:{port}"
    server = Server(["etcd", "--data-dir=data", f"--listen-client-urls={client}",
                     f"--advertise-client-urls={client}", f"--listen-peer-urls={peer}",
                     f"--initial-advertise-peer-urls={peer}", f"--initial-cluster=default={peer}"],
                    port, rig.folder("etcd"), signal.SIGKILL)
    rig.servers.append(server)
    start_listener(server)
    return server


def memcached(rig: Rig) -> Server:
    """A new, running memcached, for `[buffer] servers`."""
    port = free_port()
    server = Server(["memcached", "--user=nobody", "--listen=127.0.0.1", f"--port={port}"],
                    port, rig.folder("memcached"), signal.SIGKILL)
    rig.servers.append(server)
    start_listener(server)
    return server


def runners(status: dict, role: str) -> list[str]:
    """The nodes that are up and run the role."""
    return [node["name"] for node in status["nodes"]
            if node["state"] == "up" and role in node["runs"]]


@dataclass
class Node(Cluster):
    """The cluster as seen through one node: `url` and `cli` are that node's, and `front` is its
    process. `primary` and `replicas` are as configured, whatever has been promoted since."""

    name: str
    address: str  # Where other nodes join it.

    def start(self) -> Node:
        """Return once its admin port is open. It may not have met the others yet."""
        self.front.launch()
        self.front.wait_until(f"node {self.name}", lambda: is_listening(self.admin_port))
        return self

    @property
    def is_running(self) -> bool:
        return self.front.process is not None and self.front.process.poll() is None

    def try_status(self) -> dict | None:
        """None while the node cannot give it."""
        done = self.cli("status", "--json", check=False)
        return json.loads(done.stdout) if done.returncode == 0 else None

    def wait_for_runner(self, role: str, other_than: str = "") -> str:
        """The name of the node that runs the role, once there is exactly one."""
        def runner() -> str | None:
            found = runners(self.try_status() or {"nodes": []}, role)
            return found[0] if len(found) == 1 and found != [other_than] else None

        return wait_for(f"one node to run the {role}", runner)


@dataclass
class Nodes:
    """The nodes of one cluster, by name."""

    by_name: dict[str, Node]
    certificates: Path
    etcd: Server | None

    def __getitem__(self, name: str) -> Node:
        return self.by_name[name]

    def __iter__(self) -> Iterator[Node]:
        return iter(self.by_name.values())

    def start(self) -> Nodes:
        """Start each node that is not running, and return once the cluster is whole."""
        for node in self:
            if not node.is_running:
                node.start()
        self.wait_until_whole()
        return self

    def wait_until_whole(self) -> None:
        """Every running node is up, each session answers, and the replicas have caught up."""
        running = [node for node in self if node.is_running]

        def is_whole() -> bool:
            status = running[0].try_status()
            return bool(status) and status["capture"]["state"] == "capturing" and (
                {node["name"] for node in status["nodes"] if node["state"] == "up"}
                == {node.name for node in running}
            ) and all(replica["state"] in ("serving", "paused") for replica in status["replicas"])

        running[0].front.wait_until("a whole cluster", is_whole)
        for name in runners(running[0].status(), "session"):
            wait_for(f"SQL on {name}", lambda: rows(self[name].url, "SHOW TimeZone"))
        running[0].settle()


def configure(rig: Rig, roles: dict[str, str], *, primary: Server | None = None,
              replicas: int | list[Server] = 2, with_etcd: bool = False, primary_keys: str = "",
              replica_keys: str = "", cluster_keys: str = "", extra: str = "") -> Nodes:
    """Start the databases and etcd, and write each node's configuration, but start no node.

    `roles` maps each node's name to its --role. Each node joins all the others. The strings are
    TOML: keys for [primary], for each [[replica]] and for [cluster], and further sections."""
    primary = primary or rig.postgres()
    if isinstance(replicas, int):
        replicas = [rig.postgres() for _ in range(replicas)]
    nodes = Nodes({}, rig.folder("cluster") / "certificates", etcd(rig) if with_etcd else None)
    shared = f'[cluster]\ncertificates = "{nodes.certificates}"\n{cluster_keys}\n'
    if nodes.etcd:
        shared += f'etcd = ["http://127.0.0.1:{nodes.etcd.port}"]\n'
    addresses = {name: f"127.0.0.1:{free_port()}" for name in roles}
    for name, address in addresses.items():
        alone = rig.configure(primary, replicas, listen=f'cluster = "{address}"',
                              primary_keys=primary_keys, replica_keys=replica_keys,
                              extra=shared + extra)
        alone.front.command += ["--role", roles[name], "--name", name,
                                "--join", ",".join(addresses.values())]
        nodes.by_name[name] = Node(**vars(alone), name=name, address=address)
    made = run_hihooi("certificates", *roles, "--config", next(iter(nodes)).config)
    assert made.returncode == 0, f"{BINARY} certificates: {made.stdout}{made.stderr}"
    return nodes
