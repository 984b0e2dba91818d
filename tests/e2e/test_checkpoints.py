"""Seeds are taken under load, fill new replicas without the primary, and restore a database."""

import contextlib
import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import nodes
from asking import replica
from load import SCHEMA, Load
from rig import Cluster, Rig, connect, digests, rows, url, wait_for

# Whoever holds this lock in a database keeps a seeding from building that index there.
GATE_LOCK = "SELECT pg_advisory_lock(7)"
GATED_TABLE = """
CREATE FUNCTION gate(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql
  AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(7); RETURN n; END';
CREATE TABLE gated AS SELECT 1 AS n;
CREATE INDEX ON gated (gate(n));
CREATE TABLE bulk AS SELECT g, repeat(md5(g::text), 10) FROM generate_series(1, 10000) g;
"""


def filled(rig: Rig, **toml: str) -> Cluster:
    cluster = rig.cluster(replicas=1, primary=rig.postgres(log_connections="on"), **toml)
    rows(cluster.url, SCHEMA + GATED_TABLE)
    return cluster


def add_replica(rig: Rig, cluster: Cluster, name: str) -> None:
    cluster.replicas.append(rig.postgres())
    cluster.cli("replica", "add", name, cluster.replicas[-1].url)


def copies_of_primary(cluster: Cluster) -> tuple[int, int]:
    """By the primary's own account: the connections made to copy it, and the tables copied."""
    log = cluster.primary.log()
    question = "SELECT coalesce(sum(calls), 0) FROM pg_stat_statements WHERE query LIKE 'COPY%'"
    return (sum(log.count(f"application_name=hihooi {use}") for use in ("snapshot", "seeding")),
            rows(url(cluster.primary.port, "postgres"), question)[0][0])


@contextlib.contextmanager
def stuck_seeding(rig: Rig, cluster: Cluster, name: str) -> Iterator[None]:
    """A new replica has loaded its rows, and gets no further until the block ends."""
    cluster.replicas.append(rig.postgres())
    with connect(cluster.replicas[-1].url) as keeper:
        keeper.execute(GATE_LOCK)
        cluster.cli("replica", "add", name, cluster.replicas[-1].url)
        wait_for("the indexes", lambda: "indexes" in str(replica(cluster, name)["seeding"]))
        yield


def assert_exact(cluster: Cluster, load: Load) -> None:
    cluster.settle()
    assert set(cluster.states()) == {"serving"} and cluster.differences() == []
    load.assert_all_once_in(cluster.replicas[-1].url)


def test_a_replica_added_from_the_seed_leaves_the_primary_alone(rig):
    cluster = filled(rig)
    assert cluster.status()["seed"] is None
    with Load(cluster.url) as load:
        load.go_on()
        seed = cluster.json("checkpoint")
        assert seed["tsid"] >= 100 and seed["bytes"] > 3_000_000 and seed["seconds_to_serve"] > 0
        rows(cluster.url, "ALTER TABLE bulk ADD later int DEFAULT 5; CREATE ROLE newcomer")
        load.go_on()
        before = copies_of_primary(cluster)
        with stuck_seeding(rig, cluster, "new"):
            progress = replica(cluster, "new")["seeding"]
            assert progress["from_seed"] and progress["seconds_to_serve"] > 0
            assert min(before) > 0 and copies_of_primary(cluster) == before
            # The replica needs the archive from its own seed on, not from this one.
            newer = cluster.json("checkpoint")
            before = copies_of_primary(cluster)
            load.go_on()
        cluster.settle()
    assert_exact(cluster, load)
    assert copies_of_primary(cluster) == before
    assert cluster.front.log().count('replica "new" is seeded') == 1
    wait_for("trimming", lambda: cluster.status()["archive"]["trimmed_tsid"] == newer["tsid"])


def test_a_kill_interrupts_a_seeding_and_a_checkpoint_cleanly(rig):
    cluster = filled(rig)
    with Load(cluster.url) as load:
        seed = cluster.json("checkpoint")
        with stuck_seeding(rig, cluster, "new"), ThreadPoolExecutor() as pool:
            with connect(cluster.primary.url) as writer, writer.transaction():
                writer.execute("DELETE FROM bulk WHERE g = 1")  # A snapshot waits for this.
                taking = pool.submit(cluster.cli, "checkpoint", check=False)
                wait_for("a draft", (cluster.data_dir / "seed.new").exists)
                assert cluster.status()["seed"]["progress"]["step"].startswith("waiting")
                cluster.front.kill()
            assert taking.result().returncode == 1
        cluster.start()
        load.go_on()
    assert_exact(cluster, load)
    assert cluster.status()["seed"]["tsid"] == seed["tsid"]
    assert not (cluster.data_dir / "seed.new").exists()
    assert f'"new" is seeded at TSID {seed["tsid"]}, from the stored seed' in cluster.front.log()


def test_a_damaged_seed_gives_way_to_the_primary_and_is_taken_anew(rig):
    cluster = filled(rig)
    with Load(cluster.url) as load:
        first = cluster.json("checkpoint")
        with (cluster.data_dir / "seed").open("r+b") as seed:
            seed.seek(first["bytes"] // 2)
            seed.write(b"not what was written")
        load.go_on()
        add_replica(rig, cluster, "new")
        cluster.settle()
        wait_for("a new seed", lambda: cluster.status()["seed"]["tsid"] > first["tsid"])
    assert_exact(cluster, load)
    assert "the seed is damaged" in cluster.status()["archive"]["alarm"]
    assert cluster.status()["seed"]["usable"]


def test_seeds_follow_the_schedule_and_trim_the_archive(rig):
    cluster = rig.sqlite_cluster(extra='[archive]\ncheckpoint_interval = "1s"\n')
    rows(cluster.url, "CREATE TABLE t (n)")
    for _ in range(2):
        rows(cluster.url, "INSERT INTO t VALUES (1)")
        head = cluster.status()["tsid"]
        wait_for("the next seed", lambda: (cluster.status()["seed"] or {}).get("tsid") == head)
        wait_for("trimming", lambda: cluster.status()["archive"]["trimmed_tsid"] == head)


def test_a_seed_crosses_nodes_and_outlives_a_promotion(rig):
    cluster = nodes.configure(rig, {"a": "session,tm,controller,extractor", "b": "archiver"},
                              replicas=1).start()["a"]
    rows(cluster.url, SCHEMA + GATED_TABLE)
    with Load(cluster.url) as load:
        seed = cluster.json("checkpoint")
        load.go_on()
        cluster.cli("promote", "r1")
        cluster.primary, cluster.replicas[0] = cluster.replicas[0], cluster.primary
        load.go_on()
        add_replica(rig, cluster, "new")
        cluster.settle()
    assert_exact(cluster, load)
    assert f'"new" is seeded at TSID {seed["tsid"]}, from the stored seed' in cluster.front.log()


def test_postgresql_is_restored_to_a_chosen_tsid(rig):
    cluster, spare = filled(rig), rig.postgres()
    rows(cluster.url, """
        CREATE TABLE ticket (id serial PRIMARY KEY, n int CHECK (n > 0));
        CREATE FUNCTION doubled() RETURNS trigger LANGUAGE plpgsql
          AS 'BEGIN NEW.n = NEW.n * 2; RETURN NEW; END';
        CREATE TRIGGER doubled BEFORE INSERT ON ticket FOR EACH ROW EXECUTE FUNCTION doubled()""")
    with Load(cluster.url) as load:
        seed = cluster.json("checkpoint")["tsid"]
        rows(cluster.url, "INSERT INTO ticket (n) SELECT generate_series(1, 50000)")
        rows(cluster.url, "ALTER TABLE ticket ADD note text")
        load.go_on()
    chosen, expected = cluster.status()["tsid"], digests(cluster.primary.url)
    rows(cluster.url, "DROP TABLE bulk")
    with Load(cluster.url):
        assert cluster.json("restore", spare.url, "--tsid", chosen)["tsid"] == chosen
    assert digests(spare.url) == expected
    assert rows(spare.url, "SELECT to_regnamespace('hihooi')") == [(None,)]
    assert rows(spare.url, "INSERT INTO ticket (n) VALUES (4) RETURNING id > 50000, n") == [
        (True, 8)]

    last, expected = cluster.status()["tsid"], digests(cluster.primary.url)
    cluster.front.kill()
    cluster.primary.kill()
    assert "is not empty" in cluster.cli("restore", spare.url, check=False).stderr
    rows(spare.url, "CREATE DATABASE latest")
    target = url(spare.port, "latest")
    for wrong in (seed - 1, last + 1):
        refused = cluster.cli("restore", target, "--tsid", wrong, check=False)
        assert refused.returncode == 1 and f"TSIDs {seed} to {last}" in refused.stderr
    assert cluster.json("restore", target)["tsid"] == last
    assert digests(target) == expected


def test_sqlite_is_restored_to_each_tsid(rig, tmp_path):
    cluster = rig.sqlite_cluster()
    rows(cluster.url, "CREATE TABLE t (n INTEGER PRIMARY KEY)")
    assert "no seed" in cluster.cli("restore", f"sqlite://{tmp_path}/no.db", check=False).stderr
    seed = cluster.json("checkpoint")["tsid"]
    for number in range(3):
        rows(cluster.url, f"INSERT INTO t VALUES ({number})")
    for count in range(4):
        if count == 2:
            cluster.front.stop()
        file = tmp_path / f"{count}.db"
        cluster.cli("restore", f"sqlite://{file}", "--tsid", seed + count)
        with contextlib.closing(sqlite3.connect(file)) as db:
            assert db.execute("SELECT name FROM sqlite_master").fetchall() == [("t",)]
            assert db.execute("SELECT n FROM t").fetchall() == [(n,) for n in range(count)]
    assert "is not empty" in cluster.cli("restore", f"sqlite://{file}", check=False).stderr
    assert cluster.cli("restore", f"sqlite://{file}", "--tsid", "1x", check=False).returncode == 2
