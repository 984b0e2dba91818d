"""Passwords, rights, host rules, TLS and the limits on clients."""

import psycopg
import pytest

from certificates import make_certificate
from rig import PASSWORD, connect, rows, run_hihooi, url, wait_for
from wire import Wire, sqlstate

PROBE = "SELECT n AS probe FROM secret"


@pytest.fixture(scope="module", autouse=True)
def secret(cluster):
    rows(cluster.url, "CREATE TABLE secret (n int); INSERT INTO secret VALUES (1)")


def make_role(cluster, name, before=""):
    rows(cluster.url, f"{before} CREATE ROLE {name} LOGIN PASSWORD 'first';"
                      f"GRANT SELECT ON secret TO {name}")
    cluster.settle()
    return url(cluster.front.port, user=name, password="first")


def assert_served_by_a_replica(cluster, target):
    cluster.forget_reads()
    assert rows(target, PROBE) == [(1,)]
    assert cluster.replica_reads() == 1


def test_a_role_has_its_own_rights_with_the_freshness_of_data(cluster):
    ann = make_role(cluster, "ann")
    assert_served_by_a_replica(cluster, ann)
    with cluster.paused(), connect(ann) as db:
        for forbidden in ["DELETE FROM secret", "SET ROLE postgres", "TABLE pg_authid"]:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                db.execute(forbidden)
        rows(cluster.url, "REVOKE SELECT ON secret FROM ann")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(PROBE)


@pytest.mark.parametrize("revoke", ["REVOKE readers FROM bob",
                                    "BEGIN; REVOKE readers FROM bob; COMMIT"])
def test_a_revoked_membership_is_fresh(cluster, revoke):
    rows(cluster.url, "DROP ROLE IF EXISTS bob; CREATE ROLE bob LOGIN PASSWORD 'first'")
    if not rows(cluster.url, "SELECT 1 FROM pg_roles WHERE rolname = 'readers'"):
        rows(cluster.url, "CREATE ROLE readers; GRANT SELECT ON secret TO readers")
    rows(cluster.url, "GRANT readers TO bob")
    with cluster.paused(), connect(url(cluster.front.port, user="bob", password="first")) as db:
        assert db.execute(PROBE).fetchall() == [(1,)]
        rows(cluster.url, revoke)
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(PROBE)


def test_no_client_can_touch_our_tables(cluster):
    tables = rows(cluster.url, "SELECT tablename FROM pg_tables WHERE schemaname = 'hihooi'")
    assert tables
    with connect(make_role(cluster, "eve")) as db:
        for table, in tables:
            for statement in (f"TABLE hihooi.{table}", f"DELETE FROM hihooi.{table}"):
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    db.execute(statement)


@pytest.mark.parametrize("name, change, refusal", [
    ("cy", "ALTER ROLE cy PASSWORD 'second'", "authentication failed"),
    ("di", "ALTER ROLE di NOLOGIN", "not permitted to log in"),
    ("ed", "ALTER ROLE ed VALID UNTIL '2001-01-01'", "authentication failed"),
    ("flo", "DROP OWNED BY flo; DROP ROLE flo", "authentication failed")])
def test_a_login_ends_at_once(cluster, name, change, refusal):
    target = make_role(cluster, name)
    assert_served_by_a_replica(cluster, target)
    with cluster.paused():
        rows(cluster.url, change)
        with pytest.raises(psycopg.OperationalError, match=refusal):
            connect(target)


def test_wrong_password_and_unknown_role_look_alike(cluster):
    for user in ("postgres", "nobody"):
        with pytest.raises(psycopg.OperationalError,
                           match=f'password authentication failed for user "{user}"'):
            connect(url(cluster.front.port, user=user, password="wrong"))


def test_md5_logins(rig):
    servers = [rig.postgres() for _ in range(2)]
    for server in servers:
        (server.folder / "data/pg_hba.conf").write_text(
            "host all all 127.0.0.1/32 md5\nhost replication all 127.0.0.1/32 md5\n")
        rows(server.url, "SELECT pg_reload_conf()")
    cluster = rig.configure(servers[0], servers[1:]).start()
    rows(cluster.url, "CREATE TABLE secret AS SELECT 1 AS n")
    old = make_role(cluster, "old", before="SET password_encryption = md5;")
    assert_served_by_a_replica(cluster, old)
    with pytest.raises(psycopg.OperationalError, match="authentication failed"):
        connect(old, password="wrong")


def test_another_database_passes_through(cluster):
    other = url(cluster.front.port, "postgres")
    rows(other, "CREATE TABLE elsewhere AS SELECT generate_series(1, 100000) AS n")
    assert len(rows(other, "TABLE elsewhere")) == 100_000
    with pytest.raises(psycopg.OperationalError, match='database "absent" does not exist'):
        connect(url(cluster.front.port, "absent"))


def test_target_session_attrs(cluster):
    connect(cluster.url, target_session_attrs="read-write").close()
    with pytest.raises(psycopg.OperationalError, match="not in hot standby"):
        connect(cluster.url, target_session_attrs="standby")


def test_tls_everywhere_and_host_rules(rig):
    certificate, key = make_certificate(rig.root, "good")
    servers = [rig.postgres(ssl="on", ssl_cert_file=certificate, ssl_key_file=key)
               for _ in range(2)]
    cluster = rig.configure(
        servers[0], servers[1:],
        listen=f'tls_certificate = "{certificate}"\ntls_key = "{key}"\nsocket_dir = "{rig.root}"',
        extra='[[host_rule]]\nuser = "banned"\nmethod = "reject"\n'
              '[[host_rule]]\naddress = "127.0.0.0/8"\ntls = true\n'
              '[[host_rule]]\naddress = "local"\n')
    checked = f"sslmode=verify-full&sslrootcert={certificate}"
    plain_config = cluster.config.read_text()
    stranger, _ = make_certificate(rig.root, "other")
    cluster.config.write_text(plain_config.replace(
        "sslmode=disable", f"sslmode=verify-full&sslrootcert={stranger}"))
    refused = run_hihooi("start", "--config", cluster.config)
    assert refused.returncode == 1 and "certificate" in refused.stderr

    cluster.config.write_text(plain_config.replace("sslmode=disable", checked))
    cluster.front.launch()
    secure = cluster.url.replace("sslmode=disable", f"{checked}&channel_binding=require")
    wait_for("hihooi", lambda: rows(secure, "SELECT 1"))
    rows(secure, "CREATE TABLE secret AS SELECT 1 AS n")
    cluster.settle()
    assert_served_by_a_replica(cluster, secure)
    assert rows(secure, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()") == [(True,)]
    assert rows(servers[1].url, "SELECT count(*) FROM pg_stat_ssl WHERE NOT ssl") == [(1,)]
    assert rows(secure, "SELECT repeat('z', 5000000)") == [("z" * 5_000_000,)]
    assert rows(f"host={rig.root} port={cluster.front.port} dbname=app user=postgres "
                f"password={PASSWORD}", PROBE) == [(1,)]
    for refused_url in (cluster.url, secure.replace("postgres:", "banned:")):
        with pytest.raises(psycopg.OperationalError, match="no host rule admits"):
            connect(refused_url)


def test_configured_users_guard_an_engine_with_no_logins(rig):
    user = f'[[user]]\nname = "postgres"\npassword = "{PASSWORD}"\n'
    cluster = rig.sqlite_cluster(extra=user)
    rows(cluster.url, "CREATE TABLE t (n int)")
    assert cluster.json("sql", "-c", "SELECT count(*) FROM t")["results"][0]["rows"] == [[0]]
    for login in {"password": "wrong"}, {"user": "stranger"}:
        with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
            connect(url(cluster.front.port, **login))
    refused = rig.configure(rig.postgres(), [], extra=user).cli("start", check=False)
    assert refused.returncode == 2 and "[[user]]" in refused.stderr


def test_limits_refuse_clearly(rig):
    cluster = rig.cluster(replicas=1, extra='[limits]\nclients = 2\nmessage_bytes = 100000\n'
                                            'prepared_statements = 2\nlogin_timeout = "2s"')
    with connect(cluster.url) as db, connect(cluster.url) as other:
        with pytest.raises(psycopg.OperationalError, match="too many clients"):
            connect(cluster.url)
        with Wire(cluster.front.port) as silent:
            assert sqlstate(silent.receive()[1]) == "57014"
        for name in (b"a", b"b"):
            assert not db.pgconn.prepare(name, b"SELECT 1").error_message
        assert b"limit is 2" in db.pgconn.prepare(b"c", b"SELECT 1").error_message
        with pytest.raises(psycopg.OperationalError, match="above the limit"):
            other.execute("SELECT %s", ("x" * 100_001,))
