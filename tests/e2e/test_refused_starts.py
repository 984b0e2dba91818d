"""A start that cannot work gets one message with the cause and the fix, and changes nothing."""

import socket

import pytest

from reloading import edit
from rig import PASSWORD, Cluster, Server, digests, free_port, pg_tool, rows


@pytest.fixture(scope="module")
def primary(module_rig) -> Server:
    server = module_rig.postgres()
    rows(server.url, "CREATE TABLE no_key (n int); INSERT INTO no_key VALUES (1)")
    return server


@pytest.fixture(scope="module")
def empty(module_rig) -> Server:
    return module_rig.postgres()


def contents(server: Server) -> tuple:
    schema = [line for line in pg_tool("pg_dump", "-s", server.url).splitlines()
              if not line.startswith("\\")]
    return schema, digests(server.url), rows(server.url, "SELECT slot_name FROM "
                                             "pg_replication_slots WHERE NOT temporary")


def assert_refused(cluster: Cluster, code: int, *words: str, arguments: tuple = ()) -> None:
    servers = [server for server in (cluster.primary, *cluster.replicas) if server]
    before = [contents(server) for server in servers]
    done = cluster.cli("start", *arguments, check=False)
    labels = [line.split(":")[0] for line in done.stderr.splitlines() if line[0] != " "]
    assert (done.returncode, done.stdout) == (code, ""), done.stderr
    assert labels in (["ERROR", "DETAIL", "HINT"], ["ERROR", "HINT"]), done.stderr
    assert all(word in done.stderr for word in words), done.stderr
    assert PASSWORD not in done.stderr
    assert not cluster.data_dir.exists()
    assert [contents(server) for server in servers] == before


def test_a_wrong_key(rig, primary, empty):
    cluster = rig.configure(primary, [empty], primary_keys='captur = "rows"')
    assert_refused(cluster, 2, "hihooi.toml:8", 'Did you mean "capture"')


def test_an_engine_beside_a_primary(rig, primary):
    assert_refused(rig.configure(primary, []), 2, "--engine", arguments=("--engine", "sqlite"))


@pytest.mark.parametrize("which", ["primary", "replica"])
def test_an_unreachable_database(rig, primary, empty, which):
    cluster, nowhere = rig.configure(primary, [empty]), free_port()
    edit(cluster, primary.port if which == "primary" else empty.port, nowhere)
    assert_refused(cluster, 1, str(nowhere))


def test_a_wrong_password(rig, primary, empty):
    cluster = rig.configure(primary, [empty])
    edit(cluster, PASSWORD, PASSWORD + "-wrong")
    assert_refused(cluster, 1, "password")


def test_a_primary_without_logical_decoding(rig, empty):
    assert_refused(rig.configure(rig.postgres(wal_level="replica"), [empty]), 1, "wal_level")


@pytest.mark.parametrize("which", ["sql", "admin"])
def test_a_port_in_use(rig, primary, empty, which):
    cluster = rig.configure(primary, [empty])
    port = cluster.front.port if which == "sql" else cluster.admin_port
    with socket.create_server(("127.0.0.1", port), reuse_port=True):
        assert_refused(cluster, 1, str(port), "in use")


def test_a_replica_that_holds_other_data(rig, primary, empty):
    used = rig.postgres()
    rows(used.url, "CREATE TABLE precious (n int); INSERT INTO precious VALUES (1)")
    assert_refused(rig.configure(primary, [empty, used]), 1, '"r2"', "precious")


def test_a_primary_that_another_hihooi_leads(rig, cluster):
    assert_refused(rig.configure(cluster.primary, cluster.replicas), 1, "another hihooi")
    rows(cluster.url, "CREATE TABLE still_led (n int)")
    cluster.settle()
    assert cluster.states() == ["serving", "serving"] and cluster.differences() == []


def test_a_replica_of_another_cluster(rig, primary, cluster):
    assert_refused(rig.configure(primary, cluster.replicas[:1]), 1, "another cluster")


def test_a_data_folder_in_use(rig, primary, cluster):
    second = rig.configure(primary, [])
    edit(second, '"data"', f'"{cluster.data_dir}"')
    assert_refused(second, 1, "another hihooi", str(cluster.data_dir))
    assert cluster.states() == ["serving", "serving"]


@pytest.mark.parametrize("state, expected", [('{"format": 99}', "newer hihooi"), ("{", "damaged")])
def test_a_state_file_that_cannot_be_read(rig, state, expected):
    cluster = rig.configure(None, [])
    cluster.data_dir.mkdir()
    (cluster.data_dir / "state.json").write_text(state)
    done = cluster.cli("start", check=False)
    assert done.returncode == 1 and expected in done.stderr
    assert [path.read_text() for path in cluster.data_dir.iterdir()] == [state]
