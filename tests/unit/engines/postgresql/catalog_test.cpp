#include "engines/postgresql/catalog.hpp"

#include "engines/engine.hpp"
#include "tests/unit/engines/postgresql/servers.hpp"
#include "tests/unit/routing/sql/summary.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using namespace routing::testing;
using routing::analyzer;

std::shared_ptr<const routing::catalog> catalog_of(const test_database& database) {
  connection loader(database.url(), "test", {});
  auto schema = std::make_shared<routing::catalog>(load_catalog(loader.native()));
  REQUIRE(PQtransactionStatus(loader.native()) == PQTRANS_IDLE);
  return schema;
}

/// A database with `acct` and more, and an analyzer of its catalog.
class analysed_database {
 public:
  explicit analysed_database(const std::string& schema) : analysis(create(schema)) {}

  /// The server must also lock no table for writing that the set leaves out.
  void check_real_writes(std::initializer_list<sql_case> cases) {
    check_writes(analysis, cases);
    for (const sql_case& item : cases) {
      check_covers(write_set(analysis.analyze(item.sql, {}), {}), item.sql, "RowExclusiveLock");
    }
  }

  void check_real_reads(std::initializer_list<sql_case> cases) {
    check_reads(analysis, cases);
    for (const sql_case& item : cases) {
      check_covers(read_set(analysis.analyze(item.sql, {}), {}), item.sql, "AccessShareLock");
    }
  }

  test_database database;
  analyzer analysis;

 private:
  std::shared_ptr<const routing::catalog> create(const std::string& schema) {
    database.run(
        "CREATE TABLE acct (id int PRIMARY KEY, bal int, note text);"
        "INSERT INTO acct VALUES (1, 10, 'a'), (2, 20, 'b');" +
        schema);
    return catalog_of(database);
  }

  void check_covers(const routing::access_set& set, const char* sql, const char* lock_mode) {
    database.run(fmt::format("BEGIN; {}", sql));
    const std::string locked = fmt::format(
        "SELECT relname FROM pg_locks JOIN pg_class c ON c.oid = relation WHERE mode = '{}' AND "
        "pid = pg_backend_pid() AND relkind = 'r' AND relnamespace = 'public'::regnamespace",
        lock_mode);
    for (const std::string& table : database.run(locked).first_column()) {
      INFO(sql << " locks " << table);
      CHECK(overlap(set, routing::access_set{.tables = {{table_id_of("public", table)}}}));
    }
    database.run("ROLLBACK");
  }
};

TEST_CASE("the catalog's key is the replica identity") {
  analysed_database db(R"(
    CREATE TABLE two (gone int, a int8, b varchar(5), v int, PRIMARY KEY (b, a) INCLUDE (v));
    ALTER TABLE two DROP gone;
    CREATE TABLE by_index (id int PRIMARY KEY, u uuid NOT NULL UNIQUE);
    ALTER TABLE by_index REPLICA IDENTITY USING INDEX by_index_u_key;
    CREATE TABLE whole (id int PRIMARY KEY); ALTER TABLE whole REPLICA IDENTITY FULL;
    CREATE TABLE late (id int PRIMARY KEY DEFERRABLE);
    CREATE TABLE scaled (id numeric PRIMARY KEY);
    CREATE TABLE padded (id char(3) PRIMARY KEY);
    CREATE EXTENSION citext; CREATE TABLE folded (id citext PRIMARY KEY))");
  db.check_real_reads({
      {"SELECT FROM two WHERE b = 'x' AND a = 1", "two(a,b)[a = 1 and b = x]"},
      {"SELECT FROM by_index WHERE id = 1", "by_index(id)[*]"},
      {"SELECT FROM whole WHERE id = 1", "whole(id)[*]"},
      {"SELECT FROM late WHERE id = 1", "late(id)[*]"},
      {"SELECT FROM scaled WHERE id = 1", "scaled(id)[*]"},
      {"SELECT FROM padded WHERE id = 'a'", "padded(id)[*]"},
      {"SELECT FROM folded WHERE id = 'a'", "folded(id)[*]"},
  });
}

TEST_CASE("reads widen through views, functions, operators, casts, policies and descendants") {
  analysed_database db(R"(
    CREATE VIEW rich AS SELECT id FROM acct WHERE bal > 15;
    CREATE FUNCTION total() RETURNS bigint IMMUTABLE LANGUAGE plpgsql
      AS $$ BEGIN RETURN (SELECT sum(bal) FROM acct); END $$;
    CREATE FUNCTION notes() RETURNS bigint RETURN (SELECT count(note) FROM acct);
    CREATE FUNCTION both_of(n bigint DEFAULT notes()) RETURNS bigint BEGIN ATOMIC SELECT total(); END;
    CREATE FUNCTION even(n int) RETURNS bool LANGUAGE plpgsql
      AS $$ BEGIN IF n = 0 THEN RETURN total() > 0; END IF; RETURN odd(n - 1); END $$;
    CREATE FUNCTION odd(n int) RETURNS bool LANGUAGE sql AS 'SELECT even(n - 1)';
    CREATE FUNCTION plus(bigint, int) RETURNS bigint RETURN total();
    CREATE OPERATOR <+> (function = plus, leftarg = bigint, rightarg = int);
    CREATE AGGREGATE gather(int) (sfunc = plus, stype = bigint);
    CREATE DOMAIN modest AS int CHECK (VALUE < total());
    CREATE TYPE mood AS ENUM ('ok'); CREATE TABLE day (m mood);
    CREATE FUNCTION score(mood) RETURNS bigint RETURN total();
    CREATE CAST (mood AS bigint) WITH FUNCTION score AS IMPLICIT;
    CREATE TABLE plain (x int); INSERT INTO plain VALUES (1);
    CREATE FUNCTION worth(plain) RETURNS bigint RETURN total();
    CREATE TABLE guarded (id int PRIMARY KEY, owner text);
    ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
    CREATE POLICY mine ON guarded
      USING (owner IN (SELECT note FROM acct) AND owner = current_setting('app.user'));
    CREATE TABLE part (id int PRIMARY KEY) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF part FOR VALUES FROM (0) TO (10);
    CREATE TABLE elder (id int PRIMARY KEY); CREATE TABLE heir () INHERITS (elder))");
  db.check_real_reads({
      {"SELECT count(*) FROM rich", "acct(id,bal)[*]"},
      {"SELECT total()", "acct(bal)[*]"},
      {"SELECT both_of()", "acct(bal,note)[*]"},
      {"SELECT odd(3)", "acct(bal)[*]"},
      {"SELECT 1 <+> 2", "acct(bal)[*]"},
      {"SELECT gather(1)", "acct(bal)[*]"},
      {"SELECT '{1}'::modest[]", "acct(bal)[*]"},
      {"SELECT m + 1 FROM day", "acct(bal)[*] day(m)[*]"},
      {"SELECT p.worth FROM plain p", "acct(bal)[*] plain(*)[*]"},
      {"SELECT FROM guarded WHERE id = 1", "acct(note)[*] guarded(*)[id = 1]"},
      {"SELECT FROM part WHERE id = 1", "low(id)[id = 1] part(id)[id = 1]"},
      {"SELECT FROM elder WHERE id = 1", "elder(id)[id = 1] heir(id)[*]"},
      {"SELECT FROM ONLY elder", "elder()[*]"},
  });
  check_facts(db.analysis, {{"SELECT odd(3), both_of() FROM rich", "replica"},
                            {"TABLE guarded", "replica @app.user"}});
}

TEST_CASE("writes widen through functions, views, rules, triggers, cascades and partitions") {
  analysed_database db(R"(
    CREATE TABLE audit (id int);
    CREATE FUNCTION put(k int, v int) RETURNS void LANGUAGE sql
      AS 'UPDATE acct SET bal = v WHERE id = k';
    CREATE FUNCTION noted() RETURNS int LANGUAGE sql AS 'INSERT INTO audit VALUES (1) RETURNING id';
    CREATE FUNCTION quiet() RETURNS int STABLE LANGUAGE sql AS 'SELECT noted()';
    CREATE FUNCTION log_it() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN INSERT INTO audit VALUES (OLD.id); RETURN NEW; END $$;
    CREATE TABLE child (id int PRIMARY KEY, acct int REFERENCES acct ON DELETE CASCADE ON UPDATE SET NULL);
    INSERT INTO child VALUES (7, 1);
    CREATE TRIGGER logged AFTER DELETE ON child FOR EACH ROW EXECUTE FUNCTION log_it();
    CREATE TABLE stamped (id int PRIMARY KEY, v int, at timestamptz);
    CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN NEW.at := now(); RETURN NEW; END $$;
    CREATE TRIGGER stamp BEFORE UPDATE ON stamped FOR EACH ROW WHEN (NEW.v > 0) EXECUTE FUNCTION stamp();
    CREATE TABLE batch (id int);
    CREATE FUNCTION log_all() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN INSERT INTO audit SELECT id FROM added; RETURN NULL; END $$;
    CREATE TRIGGER logged AFTER INSERT ON batch REFERENCING NEW TABLE AS added
      EXECUTE FUNCTION log_all();
    CREATE TABLE derived (id int PRIMARY KEY, a int, b int, half int GENERATED ALWAYS AS (a / 2) STORED);
    CREATE TABLE filled (id int PRIMARY KEY, n int DEFAULT noted());
    CREATE TABLE checked (id int CHECK (id > quiet()));
    CREATE VIEW renamed AS SELECT id AS k, a AS n FROM derived;
    CREATE VIEW ruled AS SELECT 1 AS id;
    CREATE RULE instead AS ON INSERT TO ruled DO INSTEAD UPDATE acct SET note = NEW.id;
    CREATE TRIGGER instead INSTEAD OF DELETE ON ruled FOR EACH ROW EXECUTE FUNCTION log_it();
    CREATE TABLE part (id int, region int, v int) PARTITION BY LIST (region);
    CREATE TABLE east PARTITION OF part FOR VALUES IN (1); CREATE TABLE west PARTITION OF part DEFAULT;
    CREATE TRIGGER logged AFTER DELETE ON east FOR EACH ROW EXECUTE FUNCTION log_it();
    INSERT INTO part VALUES (1, 1, 0))");
  db.check_real_writes({
      {"SELECT put(1, 2)", "acct(bal)[*]"},
      {"SELECT quiet()", "audit(*)[*]"},
      {"UPDATE acct SET bal = 0 WHERE id = 1", "acct(bal)[id = 1]"},
      {"UPDATE acct SET id = 5 WHERE id = 1", "acct(*)[*] child(*)[*]"},
      {"DELETE FROM acct WHERE id = 1", "acct(*)[id = 1] audit(*)[*] child(*)[*]"},
      {"TRUNCATE acct CASCADE", "acct(*)[*] child(*)[*]"},
      {"UPDATE stamped SET v = 1 WHERE id = 1", "stamped(*)[*]"},
      {"INSERT INTO batch VALUES (1)", "audit(*)[*] batch(*)[*]"},
      {"UPDATE derived SET a = 1 WHERE id = 1", "derived(a,half)[id = 1]"},
      {"UPDATE derived SET b = 1 WHERE id = 1", "derived(b)[id = 1]"},
      {"INSERT INTO filled VALUES (1, 1)", "filled(*)[id = 1]"},
      {"INSERT INTO filled VALUES (1)", "audit(*)[*] filled(*)[id = 1]"},
      {"UPDATE filled SET n = DEFAULT", "audit(*)[*] filled(n)[*]"},
      {"INSERT INTO checked VALUES (9)", "audit(*)[*] checked(*)[*]"},
      {"UPDATE renamed SET n = 1 WHERE k = 1", "derived(*)[*]"},
      {"INSERT INTO ruled VALUES (1)", "acct(note)[*]"},
      {"DELETE FROM ruled", "audit(*)[*]"},
      {"UPDATE part SET v = 1", "east(v)[*] part(v)[*] west(v)[*]"},
      {"UPDATE part SET region = 2", "audit(*)[*] east(*)[*] part(*)[*] west(*)[*]"},
  });
  check_facts(db.analysis,
              {{"DELETE FROM acct", "writes"}, {"UPDATE stamped SET v = 1", "writes now"}});
}

TEST_CASE("what only the primary knows stays there, with no needless effects") {
  analysed_database db(R"(
    CREATE UNLOGGED TABLE scratch (id int); CREATE MATERIALIZED VIEW totals AS TABLE acct;
    CREATE TABLE ev (id serial PRIMARY KEY, target regclass);
    CREATE TABLE numbered (id int GENERATED ALWAYS AS IDENTITY);
    CREATE VIEW locks AS SELECT count(*) FROM pg_locks;
    CREATE SCHEMA hihooi; CREATE TABLE hihooi.progress (n int))");
  for (const char* sql :
       {"TABLE scratch",
        "TABLE totals",
        "TABLE ev_id_seq",
        "TABLE locks",
        "TABLE hihooi.progress",
        "SELECT target FROM ev",
        "SELECT a.xmin FROM acct a",
        "SELECT 'acct'::regclass",
        "SELECT regtype('int')",
        "TABLE information_schema.tables",
        "SELECT lo_get(1)",
        ("SELECT c.oid, c.relname, pg_catalog.pg_get_userbyid(c.relowner) FROM pg_class c "
         "WHERE c.relname OPERATOR(pg_catalog.~) 'a' COLLATE pg_catalog.default"),
        "SELECT version()",
        "SELECT pg_backend_pid()",
        "SELECT txid_current()",
        "SELECT inet_server_port()",
        "SELECT has_table_privilege('acct', 'select')",
        "SELECT current_database()",
        "SELECT current_catalog",
        "SELECT pg_typeof(1)",
        "SELECT pg_advisory_xact_lock(1)",
        "SELECT pg_notify('a', 'b')"}) {
    INFO(sql);
    CHECK(facts_of(db.analysis, sql) == "primary");
  }
  check_facts(
      db.analysis,
      {
          {"SELECT id, random(), gen_random_uuid(), clock_timestamp(), current_user FROM ev",
           "replica"},
          {"SELECT trim(note), extract(year FROM date '2020-01-01'), to_char(bal, '9'), note LIKE "
           "'a' "
           "ESCAPE 'b', json_agg(a), percentile_cont(0.5) WITHIN GROUP (ORDER BY bal), "
           "rank() OVER () FROM acct a, generate_series(1, 2), unnest('{1}'::_int4, ARRAY[2])",
           "replica"},
          {"SELECT now()", "replica now"},
          {"SELECT nextval('ev_id_seq')", "primary nextval"},
          {"SELECT lastval()", "primary currval"},
          {"INSERT INTO ev DEFAULT VALUES", "writes nextval"},
          {"INSERT INTO ev VALUES (1)", "writes"},
          {"INSERT INTO numbered DEFAULT VALUES", "writes nextval"},
          {"SELECT pg_try_advisory_lock(1)", "primary state"},
          {"SELECT setseed(0)", "primary hidden"},
          {"TABLE pg_prepared_statements", "primary prepared"},
          {"SELECT query_to_xml('', true, true, '')", "opaque"},
          {"SELECT table_to_xml('acct', true, true, '')", "opaque"},
          {"SELECT ts_stat('')", "opaque"},
          {"UPDATE pg_class SET relname = relname", "opaque"},
      });
}

TEST_CASE("routines pass on their effects") {
  analysed_database db(R"(
    CREATE EXTENSION pgcrypto; CREATE EXTENSION dblink;
    CREATE FUNCTION become(who text) RETURNS text RETURN set_config('app.user', who, false);
    CREATE FUNCTION dynamic(q text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN EXECUTE q; END $$;
    CREATE FUNCTION disguised(regclass) RETURNS bigint IMMUTABLE LANGUAGE internal AS 'nextval_oid';
    CREATE PROCEDURE once(OUT n int) LANGUAGE sql AS 'DELETE FROM acct RETURNING id';
    CREATE PROCEDURE twice() LANGUAGE plpgsql AS $$ BEGIN CALL once(n); COMMIT; END $$;
    CREATE PROCEDURE outer_call() LANGUAGE plpgsql AS $$ BEGIN CALL twice(); END $$)");
  check_facts(db.analysis, {
                               {"SELECT become('a')", "primary sets @app.user"},
                               {"SELECT dynamic('SELECT 1')", "opaque"},
                               {"SELECT dynamic('SET app.user = 1')", "opaque sets unnamed"},
                               {"SELECT disguised('x')", "opaque"},
                               {"SELECT crypt('a', gen_salt('bf'))", "replica"},
                               {"SELECT dblink_exec('x')", "opaque"},
                               {"CALL once(NULL)", "writes"},
                               {"CALL outer_call()", "writes by-itself"},
                           });
}

TEST_CASE("a lock hides only the definitions that it covers") {
  analysed_database db(R"(
    CREATE VIEW rich AS SELECT id FROM acct;
    CREATE FUNCTION notes() RETURNS bigint RETURN (SELECT count(note) FROM acct);
    ALTER TABLE acct ADD CHECK (abs(bal) >= 0), ADD half int GENERATED ALWAYS AS (bal / 2) STORED,
      ENABLE ROW LEVEL SECURITY;
    CREATE POLICY mine ON acct USING (true);
    CREATE TRIGGER same BEFORE UPDATE ON acct FOR EACH ROW WHEN (NEW.id > 0)
      EXECUTE FUNCTION suppress_redundant_updates_trigger();
    CREATE TABLE other (id int); CREATE VIEW free AS TABLE other)");
  CHECK_FALSE(catalog_of(db.database)->incomplete);
  db.database.run("BEGIN; LOCK acct");
  const auto schema = catalog_of(db.database);
  CHECK(schema->incomplete);
  analyzer analysis(schema);
  check_facts(analysis,
              {{"TABLE rich", "opaque"}, {"SELECT notes()", "opaque"}, {"TABLE free", "replica"}});
}

TEST_CASE("object ids cover users' relations and types") {
  analysed_database db("CREATE TYPE \"Mood\" AS ENUM (); ALTER TABLE acct DROP bal");
  connection loader(db.database.url(), "test", {});
  const routing::object_ids ids = load_object_ids(loader.native());
  REQUIRE(ids.relations.size() == 1);
  CHECK(ids.relations[0].id == table_id_of("public", "acct"));
  REQUIRE(ids.relations[0].columns.size() == 2);
  CHECK(ids.relations[0].columns[1].id == column_id_of("note"));
  CHECK(ids.relations[0].columns[1].number == 3);
  std::map<std::string, bool> embeds_oids;
  for (const auto& type : ids.types) embeds_oids[type.qualified_name] = type.embeds_oids;
  CHECK(embeds_oids == std::map<std::string, bool>{{"public.acct", true},
                                                   {"public._acct", true},
                                                   {"public.\"Mood\"", false},
                                                   {"public.\"_Mood\"", true}});
}

TEST_CASE("loading a catalog over a broken connection says that it is unreachable") {
  test_database database;
  connection loader(database.url(), "test", {});
  database.run(
      fmt::format("SELECT pg_terminate_backend({}, 10000)", PQbackendPID(loader.native())));
  CHECK_THROWS_AS(load_catalog(loader.native()), unreachable);
}

}  // namespace
}  // namespace hihooi::engines::postgresql::testing
