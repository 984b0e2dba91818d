"""What a node answers by itself, `reload` and `shutdown`, and what it tells systemd."""

import json
import shutil
import signal
import socket

from certificates import make_certificate
from nodes import configure, runners, start_listener
from reloading import applied, assert_refused, edit, in_transactions, line_of
from rig import Cluster, Server, free_port, rows, run_hihooi, wait_for
from watching import fetch


def shut_down(node: Cluster) -> dict:
    reply = fetch(node, "/api/v1/shutdown", method="POST", body="{}")
    assert reply.status == 200, reply.text
    return json.loads(reply.text)


def test_one_process_tells_systemd_and_shuts_down(rig):
    cluster = rig.configure(None, [])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(rig.root / "notify"))
        systemd.settimeout(60)
        cluster.front.command[:0] = ["env", f"NOTIFY_SOCKET={rig.root}/notify"]
        for by_signal in True, False:
            cluster.front.launch()
            assert systemd.recv(100) == b"READY=1"
            assert fetch(cluster, "/api/v1/shutdown", method="POST", token=False).status == 401
            assert fetch(cluster, "/api/v1/shutdown").status in (404, 405)
            assert rows(cluster.url, "SELECT 1") == [(1,)]
            if by_signal:
                cluster.front.process.terminate()
            else:
                answer = shut_down(cluster)
                assert len(answer["stopped"]) == 1 and answer["unreached"] == []
            assert systemd.recv(100) == b"STOPPING=1"
            assert cluster.front.process.wait(60) == 0


def test_a_shutdown_stops_every_node_and_starts_no_takeover(rig):
    nodes = configure(rig, {"a": "session", "b": "all", "c": "all", "gone": "session"}, replicas=1,
                      with_etcd=True, cluster_keys='lease = "20s"',
                      extra="[failover]\nautomatic = true").start()
    rows(nodes["a"].url, "CREATE TABLE t AS SELECT 1 AS n")
    nodes["gone"].front.kill()
    logged = {name: len(nodes[name].front.log()) for name in "abc"}
    assert shut_down(nodes["a"]) == {"stopped": ["a", "b", "c"], "unreached": ["gone"]}
    wait_for("the slot to be idle", lambda: rows(
        nodes["a"].primary.url, "SELECT active FROM pg_replication_slots") == [(False,)])
    for name, start in logged.items():
        assert nodes[name].front.process.wait(60) == 0
        log = nodes[name].front.log()[start:]
        assert log.endswith("stopped\n") and "promoting" not in log and "capturing" not in log


def secure_etcd(rig) -> Server:
    """One certificate, in the rig's folder, stands for the authority, the server and the client."""
    port, peer = free_port(), f"http://127.0.0.1:{free_port()}"
    client, pem = f"https://127.0.0.1:{port}", rig.root / "etcd"
    server = Server(["etcd", "--data-dir=data", f"--listen-client-urls={client}",
                     f"--advertise-client-urls={client}", f"--listen-peer-urls={peer}",
                     f"--initial-advertise-peer-urls={peer}", f"--initial-cluster=default={peer}",
                     f"--cert-file={pem}.crt", f"--key-file={pem}.key", "--client-cert-auth",
                     f"--trusted-ca-file={pem}.crt"], port, rig.folder("etcd"), signal.SIGKILL)
    rig.servers.append(server)
    return server


def test_new_connections_to_nodes_and_etcd_use_new_certificates(rig):
    make_certificate(rig.root, "etcd")
    store, pem = secure_etcd(rig), rig.root / "etcd"
    start_listener(store)
    nodes = configure(rig, {"hub": "all", "edge": "session"}, replicas=1, cluster_keys=f"""
        etcd = ["https://127.0.0.1:{store.port}"]
        etcd_ca = "{pem}.crt"
        etcd_certificate = "{pem}.crt"
        etcd_key = "{pem}.key"
        lease = "60s"
        """).start()
    hub, edge = nodes["hub"], nodes["edge"]
    rows(hub.url, "CREATE TABLE held (n int)")

    with in_transactions(hub.url):
        record_key = (nodes.certificates / "cluster.key").read_text()
        shutil.rmtree(nodes.certificates)
        assert_refused(hub, line_of(hub, "certificates ="), "ca.crt")
        assert run_hihooi("certificates", "hub", "edge", "--config", hub.config).returncode == 0
        assert_refused(hub, "cluster.key")
        (nodes.certificates / "cluster.key").write_text(record_key)
        pem.with_suffix(".key").write_text("not a key")
        assert_refused(hub, line_of(hub, "etcd_key"), "etcd.key")
        make_certificate(rig.root, "etcd")
        store.kill()
        start_listener(store)
        assert applied(hub) == ["cluster.certificates", "cluster.etcd_ca",
                                "cluster.etcd_certificate", "cluster.etcd_key"]
        assert runners(hub.status(), "session") == ["edge", "hub"]

        edit(edge, "[primary]", '[primary]\ncommit_ack = "primary"')
        outcome = edge.json("reload")
        assert outcome["applied"] == ["cluster.certificates"]
        assert outcome["left_to_controller"] == ["primary.commit_ack"]

        edge.front.stop()
        nodes.start()
        wait_for("a change of the record",
                 lambda: hub.cli("replica", "pause", "r1", check=False).returncode == 0)
        hub.resume()
    assert hub.front.stop() == 0
    assert "left to expire" not in hub.front.log()
