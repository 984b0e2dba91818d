"""`check` on PostgreSQL: it tells everything at once, its fixes work, and it changes nothing."""

import contextlib
import os
import re
import select
import socket
import socketserver
import threading
from collections.abc import Iterator

import psycopg
import pytest

from adopting import at, check, files_under, found, one, read_on_replica, run_all, traces
from rig import PASSWORD, Server, free_port, rows, url

SCHEMA = """
CREATE TABLE keyed (id int PRIMARY KEY);
CREATE TABLE "No Key" (id int);
CREATE TABLE only_unique (code text NOT NULL UNIQUE);
CREATE TABLE silent (id int PRIMARY KEY); ALTER TABLE silent REPLICA IDENTITY NOTHING;
CREATE UNLOGGED TABLE scratch (n int);
CREATE MATERIALIZED VIEW summary AS SELECT 1 AS n"""


@pytest.fixture(scope="module")
def servers(module_rig) -> tuple[Server, Server]:
    """Fit ones. Each test makes databases of its own there."""
    return module_rig.postgres(), module_rig.postgres()


def new_databases(servers: tuple[Server, Server], name: str, owner: str = "postgres") -> list[str]:
    for server in servers:
        rows(server.url, f"CREATE DATABASE {name} OWNER {owner}")
    return [url(server.port, name) for server in servers]


def restart(server: Server) -> None:
    server.stop()
    server.start()


@contextlib.contextmanager
def posing_as(version: int, server: Server, database: str) -> Iterator[object]:
    """A relay, behind which the server seems to be of another major version."""
    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with (socket.create_connection(("127.0.0.1", server.port)) as onward,
                  contextlib.suppress(OSError)):
                other = {self.request: onward, onward: self.request}
                while data := (end := select.select(other, [], [])[0][0]).recv(65536):
                    other[end].sendall(re.sub(rb"(?<=server_version\0)\d\d", b"%d" % version, data))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield at(url(relay.server_address[1], database))
        finally:
            relay.shutdown()


def test_it_reports_everything_at_once_and_its_fixes_make_it_pass(rig):
    primary, spare = rig.postgres(), rig.postgres()
    run_all(primary.url, [SCHEMA, *(f"ALTER SYSTEM SET {setting}" for setting in (
        "wal_level = replica", "max_replication_slots = 1", "max_wal_senders = 0",
        "max_connections = 40"))])
    restart(primary)
    rows(spare.url, "CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'")
    rows(spare.url, "CREATE DATABASE sorted TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'sv'")
    cluster = rig.configure(primary, [at(url(spare.port, name))
                                      for name in ("latin", "absent", "sorted")])
    before = traces(primary.url), files_under(cluster.front.folder)

    report, text = check(cluster), cluster.cli("check", check=False)
    assert (traces(primary.url), files_under(cluster.front.folder)) == before
    assert one(report, "error", "wal_level")["sql"] == ["ALTER SYSTEM SET wal_level = logical;"]
    for words in [("primary", "max_replication_slots"), ("primary", "max_wal_senders"),
                  ("r1", "encoding", "LATIN1"), ("r2", "does not exist", "CREATE DATABASE"),
                  ("r3", "collation", "ICU_LOCALE 'sv'")]:
        one(report, "error", *words)
    assert len(found(report, "error")) == 6
    one(report, "warning", "max_connections", "size = 29 under [pool]")
    one(report, "warning", "no key", 'public."No Key", public.only_unique, public.silent.')
    one(report, "note", "public.scratch (unlogged table)", "public.summary (materialized view)")
    adds = "\n".join(report["start_adds"])
    assert all(words in adds for words in ("schema hihooi", "event triggers", "publication", "slot",
                                           'FULL on public."No Key"', "FULL on public.silent"))
    assert text.returncode == 1 and all(words in text.stdout for words in (
        *report["start_adds"], *(line for each in report["findings"]
                                 for line in (each["message"], *each["sql"]))))
    refusal = cluster.cli("start", check=False).stderr
    assert all(found(report, "error")[0][part].split("\n")[0] in refusal
               for part in ("message", "detail", "hint"))

    for each in report["findings"]:
        run_all((primary if each["database"] == "primary" else spare).url, each["sql"])
    restart(primary)
    restart(spare)
    report = check(cluster)
    assert [each["message"] for each in report["findings"]] == [
        "some objects will stay on the primary"]
    assert cluster.start().states() == ["serving"] * 3

    beside = check(cluster)
    assert beside["ok"] and beside["running"] and beside["start_adds"] == []
    one(check(rig.configure(primary, [])), "error", "another hihooi leads")
    cluster.front.stop()
    assert check(cluster)["ok"]


def test_it_reports_the_machine_and_replicas_that_cannot_be_seeded(rig, servers):
    primary, replica = new_databases(servers, "lacking")
    run_all(primary, [
        "CREATE EXTENSION citext", "CREATE EXTENSION hstore VERSION '1.4'",
        # As if the primary's machine had a package and a locale that the replica's lacks.
        "UPDATE pg_extension SET extname = 'postgis' WHERE extname = 'citext'",
        "UPDATE pg_collation SET collname = 'tlh' WHERE collname = 'en-x-icu'",
        "CREATE TABLE words (word text COLLATE tlh PRIMARY KEY)"])
    rows(replica, "CREATE TABLE precious (n int)")
    cluster = rig.configure(at(primary), [at(replica), at(url(free_port()))])
    cluster.data_dir.write_text("no folder")
    with (socket.create_server(("127.0.0.1", cluster.front.port)),
          socket.create_server(("127.0.0.1", cluster.admin_port))):
        report = check(cluster, env=os.environ | {"PATH": str(rig.root)})
    for words in [("r1", "extension postgis"), ("r1", "collation tlh"), ("r1", "precious"),
                  ("r2", "cannot connect"), (str(cluster.front.port), "in use"),
                  (str(cluster.admin_port), "in use"), ("memcached",), ("data folder",)]:
        one(report, "error", *words)
    run_all(primary, one(report, "warning", "another version of hstore")["sql"])
    assert not found(check(cluster), "warning", "hstore")


def test_it_reports_versions(rig, servers):
    primary, _ = new_databases(servers, "versions")
    with posing_as(14, servers[0], "versions") as old, posing_as(99, servers[1], "versions") as new:
        one(check(rig.configure(old, [])), "error", "too old", "PostgreSQL 14", "15 or later")
        one(check(rig.configure(at(primary), [new])), "error", "r1", "another version",
            "It runs PostgreSQL 99")
        one(check(rig.configure(new, [])), "error", "pg_dump is too old", "postgresql-client-99")


def test_too_few_connections_for_hihooi_itself_are_an_error(rig):
    primary = rig.postgres()
    rows(primary.url, "ALTER SYSTEM SET max_connections = 10")
    restart(primary)
    cluster = rig.configure(primary, [])
    run_all(primary.url, one(check(cluster), "error", "max_connections is too low")["sql"])
    restart(primary)
    assert not found(check(cluster), "error") + found(check(cluster), "warning")


def test_statement_capture_needs_no_logical_decoding(rig):
    primary = rig.postgres(wal_level="replica", max_replication_slots=0)
    report = check(rig.configure(primary, [], primary_keys='capture = "statements"'))
    adds = "\n".join(report["start_adds"])
    assert report["findings"] == [] and "0_hihooi_rows" in adds and "slot" not in adds


def test_a_mixed_cluster(rig, servers):
    primary, _ = new_databases(servers, "mixed")
    rows(primary, "CREATE TABLE place (id int PRIMARY KEY, at point)")
    report = check(rig.configure(at(primary), [at(f"sqlite://{rig.root}/edge.db"),
                                               at(f"firebird://{rig.root}/nowhere/edge.fdb")]))
    one(report, "note", "r1", "place (column at has the type point)")
    one(report, "note", "r1", "another engine", "alter it in place")
    assert found(report, "error") == [one(report, "error", "r2", "cannot write")]
    assert not (rig.root / "edge.db").exists()


def test_every_right_short_of_superuser_is_told_what_it_lacks(rig, servers):
    for server in servers:
        rows(server.url, f"CREATE ROLE almost LOGIN REPLICATION CREATEROLE CREATEDB BYPASSRLS "
                         f"PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data, pg_write_all_data")
    primary, replica = (target.replace("//postgres:", "//almost:")
                        for target in new_databases(servers, "owned", "almost"))
    rows(primary, SCHEMA)
    rows(replica, "CREATE TABLE precious (n int)")
    cluster = rig.configure(at(primary), [at(replica)])
    report = check(cluster)
    lack = one(report, "error", "the primary", "not a superuser", "event triggers", "ALL TABLES")
    assert lack["sql"] == ["ALTER ROLE almost SUPERUSER;"] and "pg_authid" not in lack["detail"]
    one(report, "error", "r1", "not a superuser")
    one(report, "error", "r1", "precious")
    one(report, "warning", "no key")
    one(report, "note", "scratch")
    assert len(found(report, "error")) == 3 and report["start_adds"]
    refused = cluster.cli("start", check=False)
    assert refused.returncode == 1 and lack["detail"] in refused.stderr
    assert lack["sql"][0] in refused.stderr

    for statement in ("CREATE PUBLICATION p FOR ALL TABLES", "CREATE EVENT TRIGGER e ON sql_drop "
                      "EXECUTE FUNCTION now()"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            rows(primary, statement)
    rows(servers[0].url, "REVOKE pg_read_all_data FROM almost")
    one(check(cluster), "error", "pg_authid")


def test_login_and_superuser_alone_run_the_whole_job(rig):
    primary, replica = rig.postgres(), rig.postgres()
    for server in primary, replica:
        rows(server.url, f"CREATE ROLE hihooi_admin LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
    rows(primary.url, f"{SCHEMA}; CREATE ROLE ann LOGIN PASSWORD 'a'; GRANT ALL ON keyed TO ann")
    cluster = rig.configure(at(url(primary.port, user="hihooi_admin")),
                            [at(url(replica.port, user="hihooi_admin"))])
    before = traces(primary.url)
    assert check(cluster)["ok"]
    cluster.start()
    ann = url(cluster.front.port, user="ann", password="a")
    rows(ann, "INSERT INTO keyed VALUES (1)")
    cluster.cli("sql", "-c", "CREATE TABLE log (n int); INSERT INTO log VALUES (7)")
    cluster.cli("verify")
    cluster.settle()
    assert read_on_replica(ann, "TABLE keyed") == [(1,)]
    assert read_on_replica(url(cluster.front.port, user="hihooi_admin"), "TABLE log") == [(7,)]
    cluster.cli("promote", "r1", "--accept-loss")
    rows(ann, "INSERT INTO keyed VALUES (2)")
    cluster.cli("detach")
    assert rows(replica.url, "TABLE public.log") == [(7,)]
    rows(replica.url, "DROP TABLE log")
    assert traces(replica.url) == before


def test_a_detached_replica_that_has_another_use_is_not_said_to_be_emptied(rig, servers):
    primary, replica = new_databases(servers, "reused")
    cluster = rig.configure(at(primary), [at(replica)]).start()
    cluster.cli("detach")
    one(check(cluster), "note", "will be emptied")
    run_all(servers[1].url, ["DROP DATABASE reused WITH (FORCE)", "CREATE DATABASE reused"])
    rows(replica, "CREATE TABLE precious (n int)")
    report = check(cluster)
    one(report, "error", "is not empty", "precious")
    assert not found(report, "note", "will be emptied")
