#include "tests/unit/routing/sql/sample_catalog.hpp"
#include "tests/unit/routing/sql/summary.hpp"

namespace hihooi::routing::testing {
namespace {

TEST_CASE("transaction control is told apart") {
  using enum transaction_control;
  analyzer analysis(share());
  const auto facts = [&](const char* sql) { return *analysis.analyze(sql, {}).facts; };
  for (const auto& [sql, control] : {std::pair{"START TRANSACTION", begin},
                                     {"END", commit},
                                     {"ABORT", rollback},
                                     {"PREPARE TRANSACTION 'a'", rollback},
                                     {"RELEASE p", savepoint},
                                     {"ROLLBACK TO p", rollback_to},
                                     {"SET TRANSACTION READ ONLY", set_modes},
                                     {"SET transaction_isolation = 'serializable'", set_modes},
                                     {"COMMIT PREPARED 'a'", none},
                                     {"BEGIN; SELECT 1", unknown},
                                     {"SAVEPOINT p; DEALLOCATE s; RELEASE p", savepoint},
                                     {"ROLLBACK TO p; RELEASE p", unknown},
                                     {"SELECT 1; SELECT 2", none}}) {
    INFO(sql);
    CHECK(facts(sql).control == control);
  }
  const statement_facts snapshot = facts("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY");
  CHECK(snapshot.isolation_level == isolation::repeatable_read);
  CHECK(snapshot.read_only == true);
  CHECK(facts("BEGIN READ WRITE").read_only == false);
  CHECK_FALSE(facts("BEGIN").isolation_level);
  CHECK(facts("SET TRANSACTION SNAPSHOT 'a'").isolation_level == isolation::serializable);
  CHECK(facts("COMMIT AND CHAIN").chain);
  CHECK(facts(" ; -- nothing").statement_count == 0);
  CHECK(facts("DEALLOCATE a; DEALLOCATE \"B\"").deallocates == std::vector<std::string>{"a", "B"});
}

TEST_CASE("a statement's way to commit is known") {
  analyzer analysis(share());
  check_facts(analysis, {
                            {"SELECT 1; SELECT bal FROM acct", "replica"},
                            {"TRUNCATE acct", "writes"},
                            {"DELETE FROM acct; COMMIT", "writes unknown-control by-itself"},
                            {"BEGIN; DELETE FROM acct", "writes unknown-control"},
                            {"VACUUM acct", "primary outside"},
                            {"ANALYZE acct", "primary"},
                            {"CLUSTER", "primary outside"},
                            {"REINDEX SCHEMA public", "primary outside"},
                            {"CREATE DATABASE d", "primary outside"},
                            {"ALTER SYSTEM SET work_mem = 100", "primary outside"},
                            {"CREATE INDEX CONCURRENTLY ON acct (bal)", "opaque outside"},
                            {"DROP INDEX CONCURRENTLY i", "opaque outside"},
                            {"ALTER DATABASE d SET TABLESPACE t", "opaque outside"},
                            {"ALTER TABLE p DETACH PARTITION c CONCURRENTLY", "opaque by-itself"},
                            {"DROP SUBSCRIPTION s", "opaque by-itself"},
                            {"COMMIT PREPARED 'a'", "writes schema utility by-itself"},
                            {"ROLLBACK PREPARED 'a'", "primary utility outside"},
                            {"DO $$ BEGIN DELETE FROM acct; END $$", "writes"},
                            {"DO $$ BEGIN DELETE FROM acct; COMMIT; END $$", "writes by-itself"},
                            {"DO $$ BEGIN EXECUTE 'x'; END $$", "opaque"},
                            {"DO LANGUAGE plperl 'x'", "opaque by-itself"},
                            {"CALL missing()", "opaque by-itself"},
                            {"CREATE TEMP TABLE t ()", "opaque"},
                            {"SELECT 1 INTO t UNION SELECT 2", "opaque"},
                            {"ALTER ROLE r PASSWORD 'x'", "writes schema"},
                            {"SELECT missing()", "opaque"},
                            {"SELECT FROM missing", "opaque"},
                            {"SELECT 1::missing", "opaque"},
                            {"SELECT FROM FROM", "opaque"},
                            {"SELEKT", "opaque unknown-control by-itself sets prepared copy-in"},
                        });
}

TEST_CASE("what a statement leaves on its connection is known") {
  analyzer analysis(share());
  check_facts(
      analysis,
      {
          {"SET LOCAL App.Tenant = 1", "primary utility sets @app.tenant"},
          {"SET ROLE r", "primary utility sets @role"},
          {"SET SESSION AUTHORIZATION DEFAULT", "primary utility sets @session_authorization"},
          {"SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY",
           "primary utility sets @default_transaction_read_only"},
          {"SET seed = 0.5", "primary utility sets hidden @seed"},
          {"RESET ALL", "primary utility sets"},
          {"SHOW hihooi.route", "primary utility @hihooi.route"},
          {"SELECT set_config('a.b', '1', false)", "primary sets @a.b"},
          {"SELECT set_config('a.c', '1', false)", "primary sets @a.c"},
          {"SELECT set_config($1, '1', false)", "primary sets unnamed"},
          {"SELECT current_setting('a.b')", "replica @a.b"},
          {"SELECT current_setting('port')", "primary"},
          {"SELECT current_setting('hihooi.route')", "primary @hihooi.route"},
          {"DISCARD ALL", "primary utility outside sets state nextval prepared"},
          {"LISTEN c", "primary utility state"},
          {"NOTIFY c", "primary utility"},
          {"LOAD 'x'", "primary hidden"},
          {"PREPARE p AS DELETE FROM acct", "primary state prepared"},
          {"PREPARE p AS SELECT set_config('a.b', $1, false)", "primary state prepared @a.b"},
          {"EXECUTE p", "opaque prepared"},
          {"DO $$ BEGIN EXECUTE 'SET a.b = 1'; END $$", "opaque sets unnamed"},
          {"DO $$ BEGIN EXECUTE format('set local %I = 1', n); END $$", "opaque sets unnamed"},
          {"DO $$ BEGIN EXECUTE format('UPDATE t SET %I = 1', n); END $$", "opaque"},
          {"DO $$ BEGIN EXECUTE 'SET work_mem = 100'; END $$", "opaque"},
          {"CREATE TABLE t AS EXECUTE p", "opaque prepared"},
          {"DECLARE c CURSOR FOR TABLE acct", "primary"},
          {"DECLARE c CURSOR WITH HOLD FOR TABLE acct", "primary state"},
          {"DECLARE c CURSOR WITH HOLD FOR SELECT missing()", "opaque at-commit"},
          {"COPY acct FROM STDIN", "writes copy-in"},
          {"COPY (TABLE acct) TO STDOUT", "primary"},
          {"SELECT CURRENT_DATE", "replica now"},
          {"SELECT 'snow'::date", "replica"},
          {"SELECT 'Today'::date", "replica now"},
          {"SELECT FROM (SELECT FROM acct FOR KEY SHARE) s", "primary"},
          {"SELECT FROM acct TABLESAMPLE system (1)", "primary"},
          {"SELECT (a).ctid FROM acct a", "primary"},
      });
}

TEST_CASE("the reason given is the one that costs the most") {
  analyzer analysis(share());
  const auto reason = [&](const char* sql) {
    return analysis.analyze(sql, {}).facts->primary_reason;
  };
  CHECK(reason("DELETE FROM acct") == "writes acct");
  CHECK(reason("DELETE FROM acct WHERE missing()") == "calls the unknown function missing");
}

TEST_CASE("SET gives its values") {
  analyzer analysis(share());
  const auto values = [](analyzer& a, const char* sql) {
    std::string text;
    for (const setting_assignment& assignment : a.analyze(sql, {}).facts->assignments) {
      text += assignment.name + "=" + assignment.value.value_or("(none)") + ";";
    }
    return text;
  };
  check_all(analysis, values,
            {{"SET hihooi.route = 'primary'", "hihooi.route=primary;"},
             {"SET hihooi.route = 'auto'", "hihooi.route=auto;"},
             {"SET a TO -3, 0, 1.5, on, ''", "a=-3, 0, 1.5, on, ;"},
             {"SET a = DEFAULT; RESET TIME ZONE", "a=(none);timezone=(none);"}});
}

TEST_CASE("SQL is found everywhere in a PL/pgSQL block") {
  analyzer analysis(share());
  for (const char* body :
       {"DECLARE n CONSTANT int NOT NULL := @; BEGIN END",
        "DECLARE r item%ROWTYPE; o item.owner%TYPE DEFAULT @; p ALIAS FOR o; BEGIN END;",
        "DECLARE c NO SCROLL CURSOR (k int) FOR SELECT @; BEGIN END",
        "#variable_conflict use_column\n<<l>> BEGIN r.list[@].f := 1; END l",
        "BEGIN IF a THEN NULL; ELSIF @ THEN x = 1; ELSE RETURN; END IF; END",
        "BEGIN CASE @ WHEN 1, 2 THEN NULL; END CASE; END",
        "BEGIN CASE WHEN a THEN NULL; WHEN @ THEN NULL; END CASE; END",
        "BEGIN WHILE @ LOOP CONTINUE; END LOOP; END",
        "BEGIN <<l>> LOOP EXIT l WHEN @; END LOOP; END",
        "BEGIN FOR i IN 1..9 BY @ LOOP END LOOP; END",
        "BEGIN FOR i IN REVERSE n .. @ LOOP END LOOP; END",
        "BEGIN FOR a, b IN SELECT 1, @ LOOP END LOOP; END",
        "BEGIN FOR r IN c(k := @) LOOP END LOOP; END",
        "BEGIN FOREACH x SLICE 1 IN ARRAY @ LOOP END LOOP; END",
        "BEGIN OPEN c FOR SELECT @; FETCH c INTO x; CLOSE c; END",
        "BEGIN SELECT INTO STRICT a, r.b @; GET DIAGNOSTICS n = ROW_COUNT; END",
        "BEGIN INSERT INTO heap VALUES (1) RETURNING @ INTO a; END",
        "BEGIN RAISE NOTICE '% %', 1, @; END",
        "BEGIN RAISE SQLSTATE '22012' USING HINT = 'a', DETAIL := @; END",
        "BEGIN ASSERT true, @; END",
        "BEGIN RETURN NEXT @; END",
        "BEGIN RETURN QUERY SELECT @; END",
        "BEGIN NULL; EXCEPTION WHEN SQLSTATE '22012' OR others THEN PERFORM @; END"}) {
    std::string sql = fmt::format("DO $$ {} $$", body);
    sql.replace(sql.find('@'), 1, "(SELECT sum(bal) FROM acct)");
    INFO(sql);
    CHECK(reads_of(analysis, sql) == "acct(bal)[*]");
  }
  check_reads(analysis, {{"DO $$ BEGIN RETURN QUERY EXECUTE q; END $$", "everything"},
                         {"DO $$ BEGIN FOR r IN EXECUTE q LOOP END LOOP; END $$", "everything"},
                         {"DO $$ BEGIN OPEN c FOR EXECUTE q; END $$", "everything"},
                         {"DO $$ BEGIN IF a; END $$", "everything"}});
}

}  // namespace
}  // namespace hihooi::routing::testing
