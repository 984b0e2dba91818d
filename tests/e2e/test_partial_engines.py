"""Partial replicas on the engines whose schema changes commit at once, and on all alike."""

import json
import os
import subprocess

import pytest

from firebird_rig import environment
from kits import all_kits
from kits.firebird import Firebird
from kits.mariadb import MariaDB
from parts import place_of, seedings, tables_key
from readers import replicas_of
from rig import rows, wait_for

SCHEMA = ["CREATE TABLE a (id integer PRIMARY KEY, n integer)",
          "CREATE TABLE b (Id integer PRIMARY KEY, a integer REFERENCES a (id), n integer)",
          "CREATE TABLE h (id bigint PRIMARY KEY)", "CREATE TABLE rep_w (id integer PRIMARY KEY)",
          "CREATE TABLE doomed (id integer)", "INSERT INTO a VALUES (1, 0)",
          *(f"INSERT INTO b VALUES ({id}, 1, 0)" for id in (1, 2, 11, 12)),
          *(f"INSERT INTO h VALUES ({id})" for id in (-1, 0, 1, 2))]
CHOICE = ["b WHERE id >= 10", "h WHERE hash(id) % 2 = 1", "rep_*", "doomed"]


class Site:
    def __init__(self, kit):
        self.kit, primary, self.replica = kit, kit.database(), kit.database()
        for statement in SCHEMA:
            kit.direct(primary, statement)
        self.cluster = kit.rig.configure(primary, [self.replica],
                                         replica_keys=tables_key(CHOICE)).start()

    def run(self, *statements, reseeds=False, directly=False):
        before = seedings(self.cluster)
        for statement in statements:
            if directly:
                self.kit.direct(self.cluster.primary, statement)
            else:
                rows(self.cluster.url, statement)
        self.cluster.settle()
        assert self.cluster.json("verify")["ok"]
        assert (seedings(self.cluster) > before) == reseeds

    def held(self, table, column="id"):
        return [int(value) for value, in
                self.kit.direct(self.replica, f"SELECT {column} FROM {table} ORDER BY 1")]

    def place_of(self, source):
        return place_of(self.cluster, f"SELECT count(*) FROM {source}")


@pytest.fixture(scope="module")
def mariadb(module_rig):
    return Site(MariaDB(module_rig))


@pytest.fixture(scope="module")
def firebird(module_rig):
    return Site(Firebird(module_rig))


@pytest.fixture(params=["mariadb", "firebird"])
def site(request):
    return request.getfixturevalue(request.param)


def test_it_holds_and_serves_its_choice(site):
    site.run()
    assert [site.held(table) for table in "abh"] == [[], [11, 12], [-1, 1]]
    site.run("UPDATE b SET id = 21 WHERE id = 1", "UPDATE b SET id = 1 WHERE id = 11",
             "UPDATE b SET n = 5", "INSERT INTO a VALUES (2, 0)", "DELETE FROM h WHERE id > 0")
    assert [site.held(table) for table in "abh"] == [[], [12, 21], [-1]]
    for source in "b WHERE id > 9", "h WHERE id IN (-1, 3)", "rep_w":
        assert site.place_of(source) == "r1"
    for source in "b WHERE id >= 9", "h WHERE id IN (-1, 0)", "a":
        assert site.place_of(source) == "primary"
    refused = site.cluster.cli("promote", "r1", "--accept-loss", check=False)
    assert refused.returncode == 1 and "partial" in refused.stderr


def test_it_follows_schema_changes_and_a_restart(site):
    rename = {"mariadb": "RENAME COLUMN {} TO {}", "firebird": "ALTER {} TO {}"}[site.kit.name]
    site.run("CREATE TABLE rep_new (id integer PRIMARY KEY)", "CREATE TABLE other (id integer)",
             "INSERT INTO rep_new VALUES (1)", "INSERT INTO other VALUES (1)",
             "ALTER TABLE b ADD m integer DEFAULT 3 NOT NULL",
             "ALTER TABLE b " + rename.format("n", "k"), "UPDATE b SET k = id")
    assert [site.held("rep_new"), site.held("other"), site.held("b", "k")] == [[1], [], [12, 21]]
    site.cluster.front.stop()
    site.cluster.start()
    site.run("DROP TABLE other")
    assert site.place_of("rep_new") == site.place_of("b WHERE id = 12") == "r1"


def test_it_starts_and_is_seeded_after_a_crash_in_a_schema_change(site):
    if site.kit.name == "mariadb":
        client, settings, begin = [*site.replica.client_command, "--unbuffered"], {}, "BEGIN;"
        is_altering = "SELECT 1 FROM hihooi.state WHERE is_altering"
    else:
        client = ["isql-fb", "-q", *site.replica.login()]
        settings = environment(site.replica.folder)
        begin, is_altering = "SET LIST ON;", "SELECT 1 FROM HIHOOI$STATE WHERE DUTY = 1"
    before = seedings(site.cluster)
    with subprocess.Popen(client, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                          env=os.environ | settings) as reader:
        print(begin, "SELECT count(*) + 4711 FROM doomed;", file=reader.stdin, flush=True)
        assert any("4711" in line for line in reader.stdout)
        rows(site.cluster.url, "DROP TABLE doomed")
        wait_for("the change to begin", lambda: site.kit.direct(site.replica, is_altering))
        site.cluster.front.kill()
    site.cluster.start()
    site.run()
    assert seedings(site.cluster) == before + 1 and site.place_of("b WHERE id = 12") == "r1"


def test_firebird_holds_no_table_whose_code_could_read_another(firebird):
    firebird.run("CREATE DOMAIN known integer CHECK (EXISTS (SELECT 1 FROM a WHERE id = VALUE))",
                 "CREATE TABLE rep_checked (id known)", "INSERT INTO rep_checked VALUES (1)",
                 "CREATE TABLE rep_indexed (id integer)",
                 "CREATE INDEX doubled ON rep_indexed COMPUTED BY (id * 2)")
    assert firebird.place_of("rep_indexed") == "r1"
    firebird.run("CREATE INDEX looking ON rep_indexed COMPUTED BY (id + (SELECT max(id) FROM a))",
                 reseeds=True)
    not_held = replicas_of(firebird.cluster)["r1"]["not_held"]
    assert "domain KNOWN" in not_held["main.rep_checked"]
    assert "index LOOKING" in not_held["main.rep_indexed"]
    assert firebird.place_of("rep_checked") == firebird.place_of("rep_indexed") == "primary"
    firebird.run("DROP TABLE rep_checked", "DROP TABLE rep_indexed")


def test_verify_finds_a_stray_row(site):
    site.kit.direct(site.replica, "INSERT INTO h VALUES (100)")
    [verdict] = site.cluster.json("verify", check=False)["replicas"]
    assert [each["table"].split(".")[1] for each in verdict["differences"]] == ["h"]
    site.cluster.settle()
    assert site.held("h") == [-1]


def test_a_table_that_loses_its_filters_column_is_given_up(site):
    site.run("DROP TABLE h", "CREATE TABLE h (id integer PRIMARY KEY, n integer NOT NULL)",
             "INSERT INTO h VALUES (1, 2)", "INSERT INTO h VALUES (2, 1)")
    assert site.held("h") == [1]
    if site.kit.name == "mariadb":
        site.run("ALTER TABLE h DROP PRIMARY KEY", reseeds=True)
    else:
        [(key,)] = rows(site.cluster.url, "SELECT trim(rdb$constraint_name) FROM "
                        "rdb$relation_constraints WHERE rdb$relation_name = 'H' AND "
                        "rdb$constraint_type = 'PRIMARY KEY'")
        site.run(f"ALTER TABLE h DROP CONSTRAINT {key}", reseeds=True)
    [reason] = replicas_of(site.cluster)["r1"]["not_held"].values()
    assert "no column id" in reason and site.place_of("h WHERE id = 1") == "primary"


def test_mariadb_tells_tables_and_columns_apart_through_renames(mariadb):
    mariadb.run("RENAME TABLE b TO sale", "ALTER TABLE sale CHANGE id k int, CHANGE k id int",
                "UPDATE sale SET k = 30 WHERE k = 2")
    assert mariadb.held("sale", "k") == [12, 21, 30]
    assert mariadb.place_of("sale WHERE k >= 10") == "r1"
    assert mariadb.place_of("sale WHERE id >= 10") == "primary"
    mariadb.run("CREATE TABLE staging (id integer PRIMARY KEY) SELECT 7 AS id")
    mariadb.run("RENAME TABLE rep_w TO spare, staging TO rep_w", reseeds=True)
    assert mariadb.held("rep_w") == [7] and mariadb.place_of("rep_w") == "r1"
    assert mariadb.place_of("sale WHERE k >= 10") == "r1"


def test_mariadb_gives_up_at_changes_that_need_other_rows(mariadb):
    mariadb.run("DROP TABLE h", "CREATE TABLE h (id bigint unsigned PRIMARY KEY, n integer)",
                "INSERT INTO h VALUES (0, 0), (1, 0), (2, 1), (3, 2)",
                "CREATE TABLE rep_p (id integer PRIMARY KEY) "
                "PARTITION BY RANGE (id) (PARTITION p0 VALUES LESS THAN (9))",
                "CREATE TABLE loose (id integer PRIMARY KEY) SELECT 4 AS id")
    mariadb.run("ALTER IGNORE TABLE h ADD UNIQUE (n)", reseeds=True)
    assert mariadb.held("h") == [3]
    mariadb.run("ALTER TABLE rep_p EXCHANGE PARTITION p0 WITH TABLE loose",
                reseeds=True, directly=True)
    assert "which rows a schema change has left" in mariadb.cluster.front.log()
    assert mariadb.held("rep_p") == [4]
    mariadb.run("ALTER TABLE h DROP PRIMARY KEY, DROP id, "
                "ADD id bigint unsigned DEFAULT (n + 1) PRIMARY KEY", reseeds=True)
    assert mariadb.held("h") == [1, 3]


def test_mariadb_holds_a_table_with_a_cascade_only_with_its_parent(mariadb):
    child = "CREATE TABLE {} (id integer PRIMARY KEY, up integer REFERENCES {} (id) " \
            "ON DELETE CASCADE)"
    mariadb.run("CREATE TABLE rep_top (id integer PRIMARY KEY)", child.format("rep_fed", "rep_top"),
                child.format("rep_unfed", "a"), "INSERT INTO rep_top VALUES (1), (2)",
                "INSERT INTO rep_fed VALUES (1, 1), (2, 2)", "INSERT INTO rep_unfed VALUES (1, 2)",
                "DELETE FROM rep_top WHERE id = 1", "DELETE FROM a WHERE id = 2")
    mariadb.run("SET foreign_key_checks = 0; DELETE FROM rep_top", directly=True)
    assert mariadb.held("rep_fed") == [2] and mariadb.place_of("rep_fed") == "r1"
    assert "action" in replicas_of(mariadb.cluster)["r1"]["not_held"]["app.rep_unfed"]
    assert mariadb.place_of("rep_unfed") == "primary"
    mariadb.run("DELETE FROM rep_new",
                "ALTER TABLE rep_new ADD FOREIGN KEY (id) REFERENCES a (id) ON DELETE CASCADE",
                reseeds=True)
    assert mariadb.place_of("rep_new") == "primary"


def test_mariadb_cannot_repeat_a_cascade_that_checks_an_absent_row(mariadb):
    mariadb.run("CREATE TABLE rep_mid (id integer PRIMARY KEY, a integer REFERENCES a (id))",
                "CREATE TABLE rep_low (id integer REFERENCES rep_mid (id) ON UPDATE CASCADE)",
                "INSERT INTO rep_mid VALUES (1, 1)", "INSERT INTO rep_low VALUES (1)")
    mariadb.run("UPDATE rep_mid SET id = 2", reseeds=True)
    assert mariadb.held("rep_low") == [2]


def test_it_is_whole_and_can_be_promoted_once_the_choice_is_gone(site):
    config = site.cluster.config
    config.write_text(config.read_text().replace(tables_key(CHOICE), ""))
    site.cluster.cli("reload")
    site.cluster.settle()
    assert 1 in site.held("a") and site.place_of("a") == "r1"
    site.cluster.cli("promote", "r1")


@pytest.mark.parametrize("kit_type", all_kits(), ids=lambda kit: kit.name)
def test_it_follows_a_switchover_and_is_never_released(rig, kit_type):
    kit = kit_type(rig)
    cluster = kit.cluster(1)
    for statement in SCHEMA:
        rows(cluster.url, statement)
    part = kit.database()
    cluster.cli("replica", "add", "part", part.url, "--tables", "b WHERE id >= 10")
    cluster.settle()
    cluster.cli("promote", "r1")
    rows(cluster.url, "UPDATE b SET id = 13 WHERE id = 1")
    cluster.settle()
    assert cluster.json("verify")["ok"]
    assert cluster.front.log().count('replica "part" is seeded') == 1

    assert "is partial" in cluster.cli("detach", "--release", "part", check=False).stderr
    # Between the loss of its choice and its seeding, only its database tells.
    cluster.front.stop()
    state = json.loads((cluster.data_dir / "state.json").read_text())
    for replica in state["record"]["replicas"]:
        replica["settings"]["tables"] = []
    (cluster.data_dir / "state.json").write_text(json.dumps(state))
    assert "only some tables" in cluster.cli("detach", "--release", "part", check=False).stderr
