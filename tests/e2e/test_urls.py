"""Each form of a PostgreSQL URL, through seeding, clients' logins and `detach`."""

from urllib.parse import quote

import pytest

from adopting import at, check, one, read_on_replica
from rig import SERVER_USER, Server, rows, url, wait_for

# They differ, so that a client who is hihooi's login reads only with the replica's own password.
SECRETS = ["p@ss:w/ord?#%\\ &é", "0th:er\\@"]


@pytest.fixture(scope="module")
def sockets(module_rig) -> str:
    return str(module_rig.folder("sockets", SERVER_USER))


@pytest.fixture(scope="module")
def servers(module_rig, sockets) -> list[Server]:
    made = [module_rig.postgres(listen_addresses="127.0.0.1,::1", unix_socket_directories=sockets)
            for _ in SECRETS]
    for server, secret in zip(made, SECRETS):
        rows(server.url, f"CREATE ROLE keeper LOGIN SUPERUSER PASSWORD '{secret}'")
    rows(made[0].url, "CREATE ROLE ann LOGIN PASSWORD 'a'")
    return made


@pytest.mark.parametrize("form", [
    "postgres://keeper:{secret}@127.0.0.1:{port}/{database}",
    "postgresql://keeper:{secret}@[::1]:{port}/{database}",
    "postgresql://keeper:{secret}@{encoded_folder}:{port}/{database}",
    "postgresql:///{database}?host={folder}&port={port}&user=keeper&password={secret}",
    "postgresql://keeper@127.0.0.1:{port}/{database} HOME",
    "postgresql://keeper@[::1]:{port}/{database} PGPASSFILE",
    "postgresql://keeper@:{port}/{database}?host={folder}&passfile=passwords",
    "postgresql://:{port}/{database} PGHOST"])
def test_a_cluster_runs_on(rig, servers, sockets, monkeypatch, form):
    form, _, variable = form.partition(" ")
    database = f"db{len(rows(servers[0].url, 'TABLE pg_database'))}"
    for server in servers:
        rows(server.url, f"CREATE DATABASE {database}")
    rows(url(servers[0].port, database), "CREATE TABLE t AS SELECT 1 AS n; GRANT ALL ON t TO ann")
    primary, replica = (at(form.format(
        secret=quote(secret, safe=""), port=server.port, database=database, folder=sockets,
        encoded_folder=quote(sockets, safe=""))) for server, secret in zip(servers, SECRETS))
    cluster = rig.configure(primary, [replica])

    if "{secret}" not in form:
        monkeypatch.setenv("HOME", str(cluster.front.folder))
        passwords = cluster.front.folder / (".pgpass" if variable in ("HOME", "PGHOST")
                                            else "passwords")
        if variable == "PGPASSFILE":
            monkeypatch.setenv("PGPASSFILE", str(passwords))
        if variable == "PGHOST":
            monkeypatch.setenv("PGHOST", "::1")
            monkeypatch.setenv("PGUSER", "keeper")
        host = sockets if "host=" in form else "127.0.0.1" if "127" in form else r"\:\:1"
        passwords.write_text("# A comment\n*:*:*:other:wrong\r\n" + "".join(
            "{}:{}:*:keeper:{}\r\n".format(host, server.port,
                                           secret.replace("\\", "\\\\").replace(":", "\\:"))
            for server, secret in zip(servers, SECRETS)))
        passwords.chmod(0o644)
        one(check(cluster), "error", "primary", "no password supplied")
        passwords.chmod(0o600)

    assert check(cluster)["ok"]
    cluster.start()
    ann = url(cluster.front.port, database, "ann", "a")
    rows(ann, "UPDATE t SET n = 2")
    cluster.settle()
    keeper = url(cluster.front.port, database, "keeper", quote(SECRETS[0], safe=""))
    assert read_on_replica(ann, "TABLE t") == read_on_replica(keeper, "TABLE t") == [(2,)]
    assert cluster.cli("sql", "-c", "TABLE t", "--format", "csv").stdout.split() == ["n", "2"]
    shown = cluster.cli("status").stdout + cluster.cli("detach").stdout + cluster.front.log()
    assert "ss:w" not in shown + (cluster.data_dir / "state.json").read_text()


def test_a_password_changes_in_the_file_without_a_restart(rig, monkeypatch):
    servers, passwords = [rig.postgres(), rig.postgres()], rig.root / "passwords"
    monkeypatch.setenv("PGPASSFILE", str(passwords))
    passwords.touch(0o600)

    def set_password(password: str) -> None:
        passwords.write_text("".join(f"*:{each.port}:*:keeper:{password}\n" for each in servers))
        for server in reversed(servers):
            rows(server.url, f"BEGIN READ WRITE; ALTER ROLE keeper PASSWORD '{password}'; COMMIT")

    for server in servers:
        rows(server.url, "CREATE ROLE keeper LOGIN SUPERUSER")
    set_password("first")
    primary, replica = (at(f"postgresql://keeper@127.0.0.1:{each.port}/app") for each in servers)
    cluster = rig.configure(primary, [replica])
    cluster.start()
    set_password("second")
    for server in servers:
        rows(server.url, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                         "WHERE usename = 'keeper'")
    outcome = cluster.json("reload")
    assert outcome["applied"] == outcome["needs_restart"] == []
    rows(servers[0].url, "CREATE TABLE t AS SELECT 1 AS n")
    wait_for("the commit on the replica", lambda: rows(servers[1].url, "TABLE t"))
    wait_for("the replica to serve", lambda: cluster.states() == ["serving"])
    cluster.cli("verify")
    cluster.settle()
    keeper = url(cluster.front.port, user="keeper", password="second")
    assert read_on_replica(keeper, "TABLE t") == [(1,)]
    assert cluster.cli("sql", "-c", "TABLE t", "--format", "csv").stdout.split() == ["n", "1"]
