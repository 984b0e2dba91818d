"""Clients that are not on loopback. Only a network namespace can give them an address safely."""

import contextlib
import os
import socket
import ssl
import subprocess

import psycopg
import pytest

from certificates import make_certificate
from kits.mariadb import MariaDB
from rig import PASSWORD, Cluster, Rig, connect, rows
from wire import SSL_REQUEST, message, startup, text

ADDRESS = "192.0.2.7"


@pytest.fixture
def rig():
    assert os.environ.get("FAULTS_ISOLATED"), "run it with: ./dev test tests/faults"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["ip", "address", "replace", f"{ADDRESS}/32", "dev", "lo"], check=True)
    with contextlib.closing(Rig(None)) as made:
        yield made
    subprocess.run(["ip", "address", "delete", f"{ADDRESS}/32", "dev", "lo"], check=True)


def expose(cluster: Cluster) -> str:
    """Return its URL for a remote client."""
    written = cluster.config.read_text()
    cluster.config.write_text(written.replace('sql = "127.0.0.1', 'sql = "0.0.0.0'))
    return cluster.url.replace("127.0.0.1", ADDRESS)


@pytest.mark.parametrize("engine", ["sqlite", "firebird"])
def test_an_engine_with_no_logins_needs_a_configured_user(rig, engine):
    cluster = rig.configure(None, [])
    cluster.front.command += ["--engine", engine]
    remote = expose(cluster)
    assert "[[user]]" in cluster.cli("start", "--engine", engine, check=False).stderr
    with cluster.config.open("a") as config:
        config.write(f'[[user]]\nname = "postgres"\npassword = "{PASSWORD}"\n')
    cluster.start()
    rows(remote, "CREATE TABLE t (n integer)")
    assert rows(remote, "SELECT count(*) FROM t") == [(0,)]
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        connect(remote, password="wrong")


def test_a_password_in_clear_needs_tls_and_must_not_be_empty(rig):
    certificate, key = make_certificate(rig.root, "front")
    primary = MariaDB(rig).database(ssl_cert=certificate, ssl_key=key)
    primary.run("CREATE USER open; GRANT SELECT ON app.* TO open")
    cluster = rig.configure(primary, [],
                            listen=f'tls_certificate = "{certificate}"\ntls_key = "{key}"')
    remote = expose(cluster)
    plain = cluster.config.read_text()
    stranger, _ = make_certificate(rig.root, "other")
    cluster.config.write_text(plain.replace("/app", f"/app?sslrootcert={stranger}"))
    assert "certificate" in cluster.cli("start", check=False, timeout=20).stderr
    cluster.config.write_text(plain.replace("/app", f"/app?sslrootcert={certificate}"))
    cluster.start()

    with pytest.raises(psycopg.OperationalError, match="must not travel unencrypted"):
        connect(remote)
    with connect(remote, sslmode="require") as db:
        assert db.execute("SHOW STATUS LIKE 'Ssl_version'").fetchone()[1].startswith("TLS")
    # libpq sends no empty password.
    with socket.create_connection((ADDRESS, cluster.front.port)) as raw:
        raw.sendall(SSL_REQUEST)
        assert raw.recv(1) == b"S"
        with ssl.create_default_context(cafile=certificate).wrap_socket(
                raw, server_hostname="127.0.0.1") as secure:
            secure.sendall(startup("user", "open", "database", "app") + message("p", text("")))
            answer = b""
            while b"password authentication failed" not in answer:
                received = secure.recv(1000)
                assert received and b"server_version" not in received
                answer += received
