"""`hihooi sql` keeps a trigger's body whole, in each engine's dialect."""

import pytest

from kits import all_kits

BODY = """INSERT INTO b VALUES (CASE WHEN new.n > 0 THEN new.n END); -- it's one;
          INSERT INTO b VALUES (new.n + 1);"""
TRIGGERS = {
    "postgresql": [f"""
        CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {BODY} RETURN new; END $$;
        CREATE TRIGGER twice AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION f();"""],
    "sqlite": [f"CREATE TRIGGER twice AFTER INSERT ON a BEGIN {BODY} END;"],
    "mariadb": [f"CREATE TRIGGER twice AFTER INSERT ON a FOR EACH ROW BEGIN {BODY} END;", f"""
        DELIMITER //
        CREATE OR REPLACE TRIGGER twice AFTER INSERT ON a FOR EACH ROW BEGIN {BODY} END//
        DELIMITER ;"""],
    "firebird": [f"""
        CREATE TRIGGER twice FOR a AFTER INSERT AS DECLARE x int; BEGIN x = 1; {BODY} END;""", f"""
        SET TERM ^ ;
        RECREATE TRIGGER twice FOR a AFTER INSERT AS BEGIN {BODY} END^
        SET TERM ; ^"""],
}


@pytest.mark.parametrize("kit_type", all_kits(), ids=lambda kit: kit.name)
def test_a_script_with_a_trigger(rig, kit_type):
    cluster = kit_type(rig).cluster(replicas=0)
    cluster.cli("sql", "-c", "CREATE TABLE a (n int); CREATE TABLE b (n int)")
    for trigger in TRIGGERS[kit_type.name]:
        script = f"{trigger}\nDELETE FROM b; INSERT INTO a VALUES (1); SELECT n FROM b ORDER BY n"
        assert cluster.cli("sql", "--format", "csv", input=script).stdout == "n\n1\n2\n"
