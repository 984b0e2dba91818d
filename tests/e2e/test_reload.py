"""`reload` and SIGHUP. In most tests, two clients are in open transactions throughout."""

import contextlib
import itertools
import re
import shutil
import signal
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from archives import wait_for_alarm, write_noise
from certificates import make_certificate
from load import SCHEMA, Load
from reloading import (NO_GUESTS, applied, assert_refused, edit, guest_is_admitted, in_transactions,
                       line_of, served_certificate)
from rig import PASSWORD, ROOT, Cluster, connect, digests, free_port, rows, url, wait_for


@pytest.fixture(scope="module")
def shared(module_rig) -> Cluster:
    folder = module_rig.root
    for name in "first", "second":
        make_certificate(folder, name)
    cluster = module_rig.cluster(
        listen=f'tls_certificate = "{folder}/first.crt"\ntls_key = "{folder}/first.key"')
    rows(cluster.url, SCHEMA + "CREATE TABLE held (n int); CREATE ROLE guest LOGIN PASSWORD 'g'")
    return cluster


@pytest.fixture
def restored(shared) -> Iterator[Cluster]:
    original = shared.config.read_text()
    shared.settle()
    try:
        yield shared
    finally:
        shared.config.write_text(original)
        assert shared.json("reload")["needs_restart"] == []


@pytest.fixture
def live(restored) -> Iterator[Cluster]:
    with in_transactions(restored.url.replace("sslmode=disable", "sslmode=require")):
        yield restored


def test_sighup_applies_host_rules_and_the_log_format(live):
    assert guest_is_admitted(live)
    edit(live, add=NO_GUESTS + '[log]\nformat = "json"')
    live.front.process.send_signal(signal.SIGHUP)
    wait_for("the reload", lambda: '"message":"reloaded the configuration: applied host_rule, '
             'log.format"}' in live.front.log())
    assert not guest_is_admitted(live)
    assert "Nothing to apply" in live.cli("reload").stdout


def test_a_certificate_changes_by_path_and_in_place(live, module_rig):
    folder = module_rig.root
    assert served_certificate(live.front.port) == (folder / "first.crt").read_text()
    keys = ["listen.tls_certificate", "listen.tls_key"]
    assert applied(live, "/first.", "/second.") == keys
    assert served_certificate(live.front.port) == (folder / "second.crt").read_text()
    make_certificate(folder, "second")
    assert applied(live) == keys
    served = served_certificate(live.front.port)
    assert served == (folder / "second.crt").read_text()

    edit(live, add=NO_GUESTS)
    shutil.copy(folder / "first.key", folder / "second.key")
    assert_refused(live, line_of(live, "tls_key"), "second.key", "mismatch")
    (folder / "second.crt").write_text("not a certificate")
    assert_refused(live, line_of(live, "tls_certificate"), "second.crt")
    assert served_certificate(live.front.port) == served and guest_is_admitted(live)


def test_a_bad_file_changes_nothing(live):
    good = live.config.read_text() + NO_GUESTS
    for mistake, cause in [("[pool\n", "not valid TOML"), ("[pool]\nsise = 3", '"size"'),
                           ('[[user]]\nname = "a"\npassword = "b"', "has no logins")]:
        live.config.write_text(good + mistake)
        assert_refused(live, line_of(live, "sise" if "sise" in mistake else mistake), cause)
    live.config.write_text(good.partition("[primary]")[0] + NO_GUESTS)
    assert_refused(live, "no longer has a [primary]")
    live.config.write_text("")
    assert_refused(live, "is empty")
    live.config.unlink()
    assert_refused(live, "hihooi.toml", "No such file")
    live.front.process.send_signal(signal.SIGHUP)
    wait_for("a second refusal", lambda: live.front.log().count("No such file") == 2)
    assert guest_is_admitted(live)


def test_what_needs_a_restart_is_named_each_time_as_the_manual_has_it(live):
    live.config.write_text(f"""data_dir = "elsewhere"
        {NO_GUESTS}
        [listen]
        sql = "127.0.0.1:{free_port()}"
        admin = "127.0.0.1:{free_port()}"
        cluster = "127.0.0.1:{free_port()}"
        socket_dir = "."
        threads = 2
        [primary]
        url = "{url(live.primary.port, password='new-secret')}"
        capture = "statements"
        unrepeatable = "rows"
        name = "other"
        node = "n"
        [[function]]
        name = "public.f"
        [routing]
        index_rows = 7
        [buffer]
        memory_mb = 9
        servers = ["127.0.0.1:{free_port()}"]
        [cluster]
        name = "other"
        etcd = ["http://127.0.0.1:{free_port()}"]
        lease = "9s"
        """)
    manual = (ROOT / "docs/configuration.md").read_text()
    marked, section = set(), ""
    for line in manual.splitlines():
        if heading := re.match(r"### `\[+(\w+)\]+`( \(restart\))?", line):
            section = heading[1] + "."
            marked |= {heading[1]} if heading[2] else set()
        elif key := re.match(r"\| `(\w+)` \(restart\)", line):
            marked.add(section + key[1])
    first, again = live.json("reload"), live.json("reload")
    # The file's replicas are for another primary. Statement capture rules out a twin, whose own
    # tests see that section named.
    assert set(first["needs_restart"]) | {"diversity"} == marked | {"replica"}
    assert first["applied"] == ["listen.tls_certificate", "listen.tls_key", "host_rule"]
    assert again == first | {"applied": []}
    text = live.cli("reload").stdout
    assert "Needs a restart: data_dir, listen.sql" in text
    assert "new-secret" not in text + live.front.log() and not guest_is_admitted(live)
    with pytest.raises(psycopg.OperationalError, match="does not support SSL"):
        connect(live.url, sslmode="require")


def test_the_pool_shrinks_and_grows(live):
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(live.url)) for _ in range(4)]
        assert applied(live, add='[pool]\nsize = 3\nwait_timeout = "200ms"') == [
            "pool.size", "pool.wait_timeout"]
        wait_for("idle backends to close", lambda: live.status()["primary"]["backends"] == 3)
        clients[0].execute("BEGIN; INSERT INTO entry VALUES (-1)")
        with pytest.raises(psycopg.Error, match="200 ms"):
            clients[1].execute("DELETE FROM entry WHERE n = -2")
        assert applied(live, "size = 3", "size = 4") == ["pool.size"]
        clients[2].execute("DELETE FROM entry WHERE n = -2")
        clients[0].execute("ROLLBACK")


def test_limits_and_routing_reach_connected_clients(live):
    with connect(live.url) as db:
        def route_after_a_write() -> str:
            with db.transaction(force_rollback=True):
                db.execute("INSERT INTO entry VALUES (-1)")
                db.execute("SELECT total FROM counter WHERE id = 1")
                return db.execute("SHOW hihooi.last_route").fetchone()[0]

        assert not route_after_a_write().startswith("primary")
        assert applied(live, add="[limits]\nclients = 3\nprepared_statements = 1\n"
                                 "[routing]\nreads_in_write_transactions = false") == [
            "limits.clients", "limits.prepared_statements", "routing.reads_in_write_transactions"]
        assert route_after_a_write().startswith("primary")
        with pytest.raises(psycopg.OperationalError, match="too many clients"):
            connect(live.url)
        assert not db.pgconn.prepare(b"a", b"SELECT 1").error_message
        assert b"limit is 1" in db.pgconn.prepare(b"b", b"SELECT 1").error_message


def test_the_limits_on_a_message_and_a_login(live):
    with connect(live.url) as db:
        assert applied(live, add='[limits]\nmessage_bytes = 1024\nlogin_timeout = "100ms"') == [
            "limits.message_bytes", "limits.login_timeout"]
        with pytest.raises(psycopg.Error, match="above the limit of 1024"):
            db.execute(f"SELECT '{'x' * 1024}'")
    with socket.create_connection(("127.0.0.1", live.front.port), 30) as silent:
        assert silent.makefile("rb").read()[:1] in (b"", b"E")


def test_a_switch_changes_the_route_of_a_prepared_statement(live):
    with live.paused(), connect(live.url, prepare_threshold=99) as db:
        def is_on_a_replica() -> bool:
            db.execute("SELECT total FROM counter WHERE id = %s", [2], prepare=True)
            return not db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("primary")

        db.execute("UPDATE counter SET total = total WHERE id = 1")
        assert is_on_a_replica()
        assert applied(live, add="[routing]\nrow_sets = false") == ["routing.row_sets"]
        assert not is_on_a_replica()


def test_commit_ack_and_the_wait_for_a_replica(live):
    with live.paused(), connect(live.url) as db:
        notices = []
        db.add_notice_handler(lambda notice: notices.append(notice.message_detail))
        assert applied(live, "[primary]", '[primary]\ncommit_ack = "replicas:1"\n'
                       'commit_ack_timeout = "150ms"', add='[routing]\nsnapshot_wait = "30s"') == [
            "primary.commit_ack", "primary.commit_ack_timeout", "routing.snapshot_wait"]
        db.execute("UPDATE counter SET total = total WHERE id = 1")
        assert len(notices) == 1 and "150 ms" in notices[0]
    assert "apply.delay" in applied(live, "replicas:1", "log", add='[apply]\ndelay = "1s"')
    with connect(live.url) as db:
        began = time.monotonic()
        db.execute("UPDATE counter SET total = total WHERE id = 1")
        db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        db.execute("SELECT total FROM counter WHERE id = 1")
        assert time.monotonic() - began >= 1
        assert not db.execute("SHOW hihooi.last_route").fetchone()[0].startswith("primary")


def test_appliers_come_and_go_under_load(live):
    def has_appliers(count: int) -> bool:
        return rows(live.replicas[0].url, "SELECT count(*) FROM pg_stat_activity "
                    "WHERE application_name = 'hihooi applier'") == [(count,)]

    edit(live, add='[apply]\nbatch_transactions = 2\nconnections = 4\ngather = "100ms"')
    logged = len(live.front.log())
    with Load(live.url) as load:
        for before, count in (4, 1), (1, 6), (6, 2):
            load.go_on(30)
            assert "apply.connections" in applied(live, f"ions = {before}", f"ions = {count}")
            wait_for(f"{count} appliers", lambda: has_appliers(count))
        load.go_on(30)
    live.settle()
    load.assert_all_once_in(live.replicas[0].url)
    assert live.differences() == [] and "replica" not in live.front.log()[logged:]


def test_replicas_follow_the_file(restored, rig):
    cluster, new = restored, rig.postgres()
    entry = f'[[replica]]\nname = "r3"\nurl = "{new.url}"\n'
    rows(new.url, "CREATE TABLE precious (n int)")
    edit(cluster, add=entry + NO_GUESTS)
    assert_refused(cluster, line_of(cluster, entry), '"r3"', "precious")
    assert len(cluster.states()) == 2 and guest_is_admitted(cluster)
    rows(new.url, "DROP TABLE precious")
    with in_transactions(cluster.url):
        assert applied(cluster) == ["replica", "host_rule"]
    cluster.settle()
    assert cluster.states() == ["serving"] * 3 and 'added replica "r3"' in cluster.front.log()
    whole = cluster.config.read_text()
    with in_transactions(cluster.url):
        cluster.config.write_text(whole.partition("[[replica]]")[0])
        assert applied(cluster) == ["replica", "host_rule"] and cluster.states() == []
    cluster.config.write_text(whole.replace(entry, ""))
    assert applied(cluster) == ["replica", "host_rule"]
    cluster.settle()
    assert cluster.states() == ["serving"] * 2 and cluster.differences() == []


def test_a_replica_moves_to_another_url(restored, rig):
    old, new = restored.replicas[1], rig.postgres()
    with in_transactions(restored.url):
        assert applied(restored, old.url, new.url) == ["replica"]
    restored.settle()
    assert restored.states() == ["serving"] * 2
    assert digests(new.url) == digests(restored.primary.url) != digests(old.url)
    assert applied(restored, new.url, old.url) == ["replica"]
    restored.settle()
    assert restored.differences() == []


def test_commit_ack_keeps_the_replicas_that_it_needs(rig):
    cluster = rig.cluster(primary_keys='commit_ack = "replicas:1"')
    cluster.cli("replica", "remove", "r2")
    good = cluster.config.read_text()
    first = f'[[replica]]\nname = "r1"\nurl = "{cluster.replicas[0].url}"\n'
    for old, new in (first, ""), ("replicas:1", "replicas:2"):
        cluster.config.write_text(good)
        edit(cluster, old, new)
        assert_refused(cluster, line_of(cluster, "commit_ack"), "more replicas than there would be")
        assert cluster.states() == ["serving"]
    edit(cluster, "replicas:2", "log")
    assert applied(cluster, first, "") == ["primary.commit_ack", "replica"]


def test_reload_finds_the_node_without_being_told_its_token(rig):
    cluster = rig.sqlite_cluster()
    folder = cluster.data_dir.stat()
    name, = set(re.findall(rf"@(hihooi/1/{folder.st_dev:x}/{folder.st_ino:x}/\w+)",
                           Path("/proc/net/unix").read_text()))
    address = f"\0{name}".ljust(108, "\0")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as caller:
        caller.connect(address)
        answer = caller.recv(8192).decode()
    assert answer == f"127.0.0.1:{cluster.admin_port} {cluster.data_dir}"

    # A mock with this folder's name, which tells of another node.
    cluster.front.stop()
    other = rig.sqlite_cluster()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as mock, \
            ThreadPoolExecutor(1) as pool:
        mock.settimeout(60)
        mock.bind(address)
        mock.listen()
        done = pool.submit(cluster.cli, "reload", check=False)
        with mock.accept()[0] as caller:
            caller.send(f"127.0.0.1:{other.admin_port} {other.data_dir}".encode())
        assert done.result().returncode == 1 and "reloaded" not in other.front.log()


def test_the_archives_limits(restored):
    rows(restored.url, "CREATE TABLE bulk (id int PRIMARY KEY, noise bytea);"
                       "INSERT INTO bulk VALUES (1)")
    with restored.paused(), in_transactions(restored.url):
        write_noise(restored.url, 45)
        assert restored.status()["archive"]["alarm"] is None
        assert applied(restored, add="[archive]\nmax_mb = 32") == ["archive.max_mb"]
        wait_for_alarm(restored, "archive.max_mb = 32")
    rows(restored.url, "DROP TABLE bulk")
    assert restored.status()["seed"] is None
    assert applied(restored, add='checkpoint_interval = "1h"') == ["archive.checkpoint_interval"]
    wait_for("a seed", lambda: (restored.status()["seed"] or {}).get("usable"))


def test_users_and_scaling_on_local_databases(rig):
    cluster = rig.sqlite_cluster(extra=f'[[user]]\nname = "postgres"\npassword = "{PASSWORD}"\n')
    rows(cluster.url, "CREATE TABLE held (n int)")
    with connect(cluster.url) as db:
        db.execute("BEGIN; INSERT INTO held VALUES (1)")
        assert applied(cluster, PASSWORD, "changed") == ["user"]
        with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
            connect(cluster.url)
        db.execute("COMMIT")
    assert rows(url(cluster.front.port, password="changed"), "SELECT n FROM held") == [(1,)]
    scaling = '[scaling]\nminimum = 3\nmaximum = 3\ninterval = "100ms"\nprovisioner = "local"'
    assert applied(cluster, add=scaling) == ["scaling"]
    wait_for("a third replica", lambda: cluster.states() == ["serving"] * 3)
    assert applied(cluster) == [] and cluster.status()["scaling"]["decisions"]
    assert applied(cluster, scaling, "") == ["scaling"] and cluster.status()["scaling"] is None


def test_clients_on_several_threads_log_in_and_work_through_many_reloads(rig):
    user = f'[[user]]\nname = "postgres"\npassword = "{PASSWORD}"\n'
    cluster = rig.sqlite_cluster(listen="threads = 2", extra=user)
    rows(cluster.url, "CREATE TABLE t (id int PRIMARY KEY, n int);"
                      "INSERT INTO t VALUES (0, 0), (1, 0), (2, 0)")
    plain, done = cluster.config.read_text(), threading.Event()
    other = plain + (f'{NO_GUESTS}[[user]]\nname = "ann"\npassword = "a"\n[pool]\nsize = 4\n'
                     '[apply]\nconnections = 1\ngather = "1ms"\n[log]\nformat = "json"')

    def work(key: int) -> int:
        with connect(cluster.url) as db:
            for n in itertools.count(1):
                db.execute("UPDATE t SET n = n + 1 WHERE id = %s", [key])
                assert rows(cluster.url, f"SELECT n FROM t WHERE id = {key}") == [(n,)]
                if done.is_set():
                    return n

    with ThreadPoolExecutor(3) as pool:
        clients = [pool.submit(work, key) for key in range(3)]
        try:
            for text in [other, plain] * 10:
                cluster.config.write_text(text)
                assert "user" in cluster.json("reload")["applied"]
        finally:
            done.set()
        assert all(client.result() > 1 for client in clients)
    cluster.cli("verify")


def test_new_backends_trust_a_new_authority(rig):
    certificate, key = make_certificate(rig.root, "server")
    primary = rig.postgres(ssl="on", ssl_cert_file=certificate, ssl_key_file=key)
    rows(primary.url, "CREATE ROLE guest LOGIN PASSWORD 'g'")
    cluster = rig.configure(primary, [])
    edit(cluster, "sslmode=disable", f"sslmode=verify-full&sslrootcert={certificate}")
    with connect(cluster.start().url) as db:
        db.execute("BEGIN; CREATE TABLE t (n int)")
        certificate.write_text("not a certificate")
        assert_refused(cluster, line_of(cluster, "url ="), "root certificate")
        make_certificate(rig.root, "server")
        rows(primary.url, "SELECT pg_reload_conf()")
        wait_for("the new certificate", lambda: served_certificate(primary.port)
                 == certificate.read_text())
        with pytest.raises(psycopg.OperationalError, match="certificate"):
            rows(url(cluster.front.port, user="guest", password="g"), "SELECT 1")
        cluster.cli("reload")
        assert guest_is_admitted(cluster)
        db.execute("COMMIT")


def test_automatic_failover_is_turned_on(rig):
    cluster = rig.cluster(replicas=1)
    rows(cluster.url, "CREATE TABLE held (n int)")
    with in_transactions(cluster.url):
        assert applied(cluster, add="[failover]\nautomatic = true") == ["failover.automatic"]
    cluster.settle()
    cluster.primary.kill()
    wait_for("the failover", lambda: cluster.status()["primary"]["name"] == "r1")
    edit(cluster, f"{cluster.replicas[0].port}/app?", f"{cluster.replicas[0].port}/other?")
    assert cluster.json("reload")["needs_restart"] == ["replica"]
    assert wait_for("a read", lambda: rows(cluster.url, "SELECT n FROM held")) == [(1,)]


def test_without_a_running_node(rig):
    cluster = rig.configure(None, [])
    done = cluster.cli("reload", check=False)
    assert done.returncode == 1 and "not running" in done.stderr
    edit(cluster, add="[pool")
    done = cluster.cli("reload", check=False)
    assert done.returncode == 2 and "not valid TOML" in done.stderr
