"""Tables of other engines, as MariaDB and Firebird define them."""

import psycopg
import pytest

from asking import seedings
from firebird_rig import new_file
from kits.firebird import Firebird
from kits.mariadb import MariaDB
from rig import Cluster, connect, rows

SCHEMA = """
CREATE TABLE shop (
  region integer, code varchar(8) COLLATE utf8mb4_nopad_bin, PRIMARY KEY (code, region));
CREATE TABLE sale (
  id integer AUTO_INCREMENT PRIMARY KEY, mail varchar(40) NOT NULL UNIQUE,
  label varchar(10) DEFAULT 'it''s é', price decimal(8,2) DEFAULT -1.5, ratio double DEFAULT 0.25,
  made datetime(3) DEFAULT CURRENT_TIMESTAMP(3), region integer,
  code varchar(8) COLLATE utf8mb4_nopad_bin,
  FOREIGN KEY (code, region) REFERENCES shop (code, region) ON UPDATE CASCADE ON DELETE SET NULL);
CREATE TABLE essay (
  body text, token char(36) DEFAULT uuid(), total decimal(30,2), INDEX by_body (body(5)));
CREATE TRIGGER stamp BEFORE INSERT ON essay FOR EACH ROW SET NEW.total = 0;
CREATE SEQUENCE numbers NOCACHE;
INSERT INTO shop VALUES (1, 'a');
INSERT INTO sale (id, mail) VALUES (40, 'gone');
DELETE FROM sale
"""


def assert_behaves_as_defined(cluster: Cluster, mail: str, next_id: int) -> None:
    with connect(cluster.url) as db:
        found = db.execute("INSERT INTO sale (mail, region, code) VALUES (%s, 1, 'a') RETURNING "
                           "id, label, CAST(price AS char(5)), ratio, made", [mail]).fetchone()
        assert found[:4] == (next_id, "it's é", "-1.50", 0.25) and found[4] is not None
        db.execute("UPDATE shop SET region = 2")
        assert db.execute("SELECT DISTINCT region FROM sale WHERE code = 'a'").fetchall() == [(2,)]
        db.execute("UPDATE shop SET region = 1")
        for values, error in ((f"'{mail}', 1", psycopg.errors.UniqueViolation),
                              ("NULL, 1", psycopg.errors.NotNullViolation),
                              ("'other', 3", psycopg.errors.ForeignKeyViolation)):
            with pytest.raises(error):
                db.execute(f"INSERT INTO sale (id, mail, region, code) VALUES (1, {values}, 'a')")


def assert_follows(cluster: Cluster) -> None:
    cluster.settle()
    assert [each["not_held"] for each in cluster.status()["replicas"]] == [{}]
    cluster.cli("verify")


def test_an_application_moves_to_firebird_and_back(rig):
    maria, firebird = MariaDB(rig), Firebird(rig)
    original, other = maria.database(), firebird.database()
    original.run(SCHEMA)
    cluster = rig.configure(original, [other]).start()
    original.run("DO NEXTVAL(numbers)")
    assert_behaves_as_defined(cluster, "first", 41)
    assert_follows(cluster)
    assert seedings(cluster) == 1

    refusal = cluster.cli("promote", "r1", check=False).stderr
    for named in ("the trigger stamp", "the sequence numbers", "the default of essay.token",
                  "the index by_body", "sale.mail", "essay.total"):
        assert named in refusal
    cluster.cli("promote", "r1", "--accept-loss")
    assert_behaves_as_defined(cluster, "second", 42)
    with connect(cluster.url) as db:
        db.execute("INSERT INTO sale (mail) VALUES ('gone')")
        db.execute("DELETE FROM sale WHERE mail = 'gone'")
        db.execute("CREATE VIEW mails AS SELECT mail FROM sale")

    cluster.cli("replica", "rebuild", "original")
    assert_follows(cluster)
    assert 'the view "MAILS"' in cluster.cli("promote", "original", check=False).stderr
    cluster.cli("promote", "original", "--accept-loss")
    assert_behaves_as_defined(cluster, "third", 44)
    cluster.cli("replica", "rebuild", "r1")
    assert_follows(cluster)
    assert firebird.direct(other, "SELECT id, mail FROM sale ORDER BY id") == [
        ("41", "first"), ("42", "second"), ("44", "third")]


def test_wide_rows_and_the_longest_keys_are_held(rig):
    maria, firebird = MariaDB(rig), Firebird(rig)
    replicas = [maria.database(), new_file(rig)]
    cluster = rig.configure(rig.postgres(), replicas)
    sizes = [60] * 100 + [5000] * 6 + [20_000]
    columns = ", ".join(f"c{place} varchar({size})" for place, size in enumerate(sizes))
    full = ", ".join(f"repeat('😀', {size})" for size in sizes)
    rows(cluster.primary.url, f"""
        CREATE TABLE wide (id int PRIMARY KEY, {columns}); INSERT INTO wide VALUES (1, {full});
        CREATE TABLE bag (LIKE wide); INSERT INTO bag TABLE wide;
        CREATE TABLE one (k text PRIMARY KEY); CREATE TABLE longer (LIKE one INCLUDING ALL);
        CREATE TABLE two (a text, n bigint, b bytea, c varchar(3), PRIMARY KEY (a, n, b, c));
        CREATE INDEX "😀" ON one (k); CREATE INDEX ON wide (c0, c105, c106);
        CREATE SCHEMA side; CREATE TABLE side.one (n int); INSERT INTO side.one VALUES (1)""")
    cluster.start()
    rows(cluster.url, """
        UPDATE wide SET c0 = ''; UPDATE bag SET c1 = '';
        INSERT INTO one VALUES (repeat('😀', 760));
        INSERT INTO longer VALUES (repeat('😀', 1016));
        INSERT INTO two VALUES (repeat('😀', 350), 1, repeat('x', 1400)::bytea, '😀😀😀')""")
    cluster.settle()
    assert [list(each["not_held"]) for each in cluster.status()["replicas"]] == [["longer"], []]
    cluster.cli("verify")
    assert seedings(cluster) == 2
    cluster.front.stop()
    for kit, replica, side in zip((maria, firebird), replicas, ("`side.one`", '"side.one"')):
        assert kit.direct(replica, "SELECT char_length(c0), char_length(c106), char_length(k), n "
                                   f"FROM wide, one, {side}") == [("0", "20000", "760", "1")]
