"""Editing a running node's file, and looking at what a reload has done."""

import contextlib
import socket
import ssl
from collections.abc import Iterator

import psycopg

from rig import PASSWORD, Cluster, connect, rows, url
from wire import SSL_REQUEST

NO_GUESTS = '[[host_rule]]\nuser = "guest"\nmethod = "reject"\n[[host_rule]]\n'


@contextlib.contextmanager
def in_transactions(target: str) -> Iterator[None]:
    with connect(target) as writer, connect(target) as reader:
        reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        before, = reader.execute("SELECT count(*) FROM held").fetchone()
        writer.execute("BEGIN; INSERT INTO held VALUES (1)")
        yield
        writer.execute("COMMIT")
        assert reader.execute("SELECT count(*) FROM held").fetchone() == (before,)
        reader.execute("COMMIT")
        assert reader.execute("SELECT count(*) FROM held").fetchone() == (before + 1,)


def edit(cluster: Cluster, old: object = "", new: object = "", *, add: str = "") -> None:
    text = cluster.config.read_text()
    assert str(old) in text
    cluster.config.write_text(text.replace(str(old), str(new)) + add + "\n")


def applied(cluster: Cluster, old: object = "", new: object = "", *, add: str = "") -> list[str]:
    edit(cluster, old, new, add=add)
    outcome = cluster.json("reload")
    assert outcome["needs_restart"] == []
    return outcome["applied"]


def assert_refused(cluster: Cluster, *words: str) -> None:
    logged = len(cluster.front.log())
    done = cluster.cli("reload", check=False)
    assert done.returncode == 2, done.stdout + done.stderr
    for text in done.stderr, cluster.front.log()[logged:]:
        assert all(word in text for word in words) and PASSWORD not in text, text


def line_of(cluster: Cluster, words: str) -> str:
    text = cluster.config.read_text()
    return f"{cluster.config}:{text[:text.index(words)].count(chr(10)) + 1}:"


def served_certificate(port: int) -> str:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with socket.create_connection(("127.0.0.1", port), 10) as plain:
        plain.sendall(SSL_REQUEST)
        assert plain.recv(1) == b"S"
        with context.wrap_socket(plain) as secure:
            return ssl.DER_cert_to_PEM_cert(secure.getpeercert(binary_form=True))


def guest_is_admitted(cluster: Cluster) -> bool:
    try:
        return rows(url(cluster.front.port, user="guest", password="g"), "SELECT 1") == [(1,)]
    except psycopg.OperationalError as error:
        assert "no host rule admits" in str(error)
        return False
