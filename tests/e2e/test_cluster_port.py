"""The port that nodes link on, and a SQLite file that only its own node can open."""

import contextlib
import json
import os
import random
import socket
import ssl
import time
from pathlib import Path

import psycopg
import pytest

from nodes import Node, Nodes, frozen
from rig import Rig, connect, free_port, rows, run_hihooi, wait_for

ROLES = {"hub": "tm,controller,archiver", "front": "session", "edge": "extractor"}
NUMBERS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
MB = 1024 * 1024


def configure_node(rig: Rig, name: str, role: str, shared: str, join: str = "") -> Node:
    address = f"127.0.0.1:{free_port()}"
    alone = rig.configure(None, [], listen=f'cluster = "{address}"', extra=shared)
    alone.front.command += ["--role", role, "--name", name, "--join", join or address]
    return Node(**vars(alone), name=name, address=address)


@pytest.fixture(scope="module")
def nodes(module_rig: Rig) -> Nodes:
    """The primary's file is on hub and the replica's on edge, and clients come to front."""
    files = module_rig.folder("files")
    made = Nodes({}, files / "certificates", None)
    assert run_hihooi("certificates", *ROLES, "guest", "--out", made.certificates).returncode == 0
    (files / "primary.db").touch()
    shared = f"""
        [cluster]
        certificates = "{made.certificates}"
        [primary]
        url = "sqlite://{files}/primary.db"
        node = "hub"
        [[replica]]
        name = "far"
        url = "sqlite://{files}/far.db"
        node = "edge"
        """
    for name, role in ROLES.items():
        join = made["hub"].address if made.by_name else ""
        made.by_name[name] = configure_node(module_rig, name, role, shared, join)
    made["hub"].start()
    made["front"].start()
    wait_for("SQL", lambda: rows(made["front"].url, "SELECT 1"))
    rows(made["front"].url, "CREATE TABLE big (id INTEGER PRIMARY KEY, filler TEXT)")
    rows(made["front"].url, NUMBERS + "INSERT INTO big SELECT i, hex(randomblob(500)) FROM n "
                                      "LIMIT 3000")
    return made.start()


def dial(node: Node) -> socket.socket:
    host, port = node.address.split(":")
    return socket.create_connection((host, int(port)), timeout=30)


def tls_as(folder: Path | None, name: str = "guest") -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if folder:
        context.load_cert_chain(folder / f"{name}.crt", folder / f"{name}.key")
    return context


def greeting_for(context: ssl.SSLContext, node: Node, own: bytes = b"") -> bytes:
    """All that the node says before it hangs up."""
    said = b""
    with contextlib.suppress(ssl.SSLError, ConnectionError), \
            context.wrap_socket(dial(node)) as link:
        link.sendall(own)
        while more := link.recv(4096):
            said += more
    return said


def troubles(nodes: Nodes, name: str) -> str:
    listed = nodes["hub"].status()["nodes"]
    return "\n".join(next(node["troubles"] for node in listed if node["name"] == name))


def cpu_seconds(node: Node) -> float:
    fields = Path(f"/proc/{node.front.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def process_figure(node: Node, key: str) -> int:
    lines = Path(f"/proc/{node.front.process.pid}/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(key)).split()[1])


def open_files(node: Node) -> set[str]:
    names = set()
    for descriptor in Path(f"/proc/{node.front.process.pid}/fd").iterdir():
        with contextlib.suppress(OSError):
            names.add(descriptor.readlink().name)
    return names


def wait_for_replica_reads(db: psycopg.Connection) -> None:
    def is_served_by_replica() -> bool:
        assert db.execute("SELECT count(*) FROM big").fetchone() == (3000,)
        return db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("far")

    wait_for("a read on the replica", is_served_by_replica)


def test_certificates_says_what_to_copy_and_keeps_its_keys(tmp_path: Path) -> None:
    first = run_hihooi("certificates", "a", "b", "--out", tmp_path / "made")
    assert "a: ca.crt cluster.key a.crt a.key" in first.stdout
    before = {file: file.read_bytes() for file in (tmp_path / "made").iterdir()}
    again = run_hihooi("certificates", "b", "c", "--out", tmp_path / "made", "--json")
    assert json.loads(again.stdout)["written"] == ["c.key", "c.crt"]
    assert {file: file.read_bytes() for file in before} == before
    assert run_hihooi("certificates", "../up", "--out", tmp_path / "other").returncode == 2
    assert not (tmp_path / "other").exists()


def test_a_node_with_no_certificate_does_not_start(rig: Rig, nodes: Nodes) -> None:
    shared = f'[cluster]\ncertificates = "{nodes.certificates}"\n'
    node = configure_node(rig, "unknown", "session", shared, nodes["hub"].address)
    done = node.cli(*node.front.command[1:], check=False)
    assert done.returncode == 2
    assert "unknown.crt" in done.stderr and "hihooi certificates unknown" in done.stderr


def test_strangers_learn_nothing(nodes: Nodes, tmp_path: Path) -> None:
    run_hihooi("certificates", "guest", "--out", tmp_path)
    old_tls = tls_as(nodes.certificates)
    old_tls.maximum_version = ssl.TLSVersion.TLSv1_2
    for context, words in [(tls_as(None), "it has no certificate"),
                           (tls_as(tmp_path), "its certificate is not valid in this cluster"),
                           (old_tls, "does not speak the protocol")]:
        assert greeting_for(context, nodes["hub"]) == b""
        wait_for(words, lambda: words in nodes["hub"].front.log())


def test_another_version_is_named_once(nodes: Nodes) -> None:
    for _ in range(3):
        said = greeting_for(tls_as(nodes.certificates), nodes["edge"], b"hihooi 999 99.0.0 new\n")
        assert said.startswith(b"hihooi ") and said.count(b"\n") == 1
    words = 'node "guest" runs another version of hihooi: It has version 99.0.0'
    wait_for("the trouble", lambda: words in troubles(nodes, "edge"))
    assert nodes["edge"].front.log().count(words) == 1


def test_a_second_node_of_one_name_is_refused(rig: Rig, nodes: Nodes) -> None:
    shared = f'[cluster]\ncertificates = "{nodes.certificates}"\n'
    twin = configure_node(rig, "front", "session", shared, nodes["hub"].address).start()
    for node in twin, nodes["hub"]:
        wait_for("the refusal", lambda: 'two nodes are named "front"' in node.front.log())
    assert rows(nodes["front"].url, "SELECT count(*) FROM big") == [(3000,)]


def test_silent_connections_cost_no_cpu_and_keep_no_node_out(nodes: Nodes) -> None:
    hub = nodes["hub"]
    with contextlib.ExitStack() as stack:
        callers = [stack.enter_context(dial(hub)) for _ in range(200)]
        callers[-1].sendall(b"\x16\x03\x01\x02\x00\x01")  # The start of a TLS handshake.
        callers[-2].sendall(random.Random(1).randbytes(1000))
        stack.enter_context(tls_as(nodes.certificates).wrap_socket(dial(hub)))
        before = cpu_seconds(hub)
        time.sleep(2)
        assert cpu_seconds(hub) - before < 0.2
        nodes["edge"].front.kill()
        nodes.start()
        assert callers[-1].recv(1) == b""


def test_a_replica_on_another_node_is_seeded_and_verified(nodes: Nodes) -> None:
    with connect(nodes["front"].url) as db:
        wait_for_replica_reads(db)
    assert nodes["front"].json("verify")["replicas"][0]["result"] == "matches"
    assert [{"primary.db", "far.db"} & open_files(node) for node in nodes] == [
        {"primary.db"}, set(), {"far.db"}]


def test_a_large_result_waits_for_a_slow_client(nodes: Nodes) -> None:
    passing = [nodes["front"], nodes["edge"]]
    with connect(nodes["front"].url) as slow, connect(nodes["front"].url) as other:
        wait_for_replica_reads(slow)
        peaks = [process_figure(node, "VmHWM") for node in passing]
        result = slow.cursor().stream("SELECT a.filler || b.filler FROM big a, big b "
                                      "WHERE b.id <= 30")
        received = len(next(result)[0])
        for _ in range(200):
            wait_for_replica_reads(other)
        received += sum(len(text) for (text,) in result)
        assert received == 3000 * 30 * 2000
        assert slow.execute("SHOW hihooi.last_route").fetchone()[0].startswith("far")
    for node, peak in zip(passing, peaks):
        assert (process_figure(node, "VmHWM") - peak) * 1024 < 20 * MB


def test_a_read_on_another_node_is_cancelled(nodes: Nodes) -> None:
    with connect(nodes["front"].url) as db:
        wait_for_replica_reads(db)
        result = db.cursor().stream("SELECT a.id FROM big a, big b, big c")
        next(result)
        db.cancel()
        with pytest.raises(psycopg.errors.QueryCanceled):
            sum(1 for _ in result)
        wait_for_replica_reads(db)


def test_the_link_comes_back_after_a_freeze(nodes: Nodes) -> None:
    def state_of_edge() -> str:
        return next(n["state"] for n in nodes["hub"].status()["nodes"] if n["name"] == "edge")

    with connect(nodes["front"].url) as db:
        wait_for_replica_reads(db)
        with frozen(nodes["edge"].front):
            assert db.execute("SELECT count(*) FROM big").fetchone() == (3000,)
            wait_for("edge to be down", lambda: state_of_edge() == "down")
        nodes.wait_until_whole()
        wait_for_replica_reads(db)
