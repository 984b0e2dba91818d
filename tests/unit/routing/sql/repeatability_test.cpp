#include "routing/sql/repeatability.hpp"

#include <catch2/catch.hpp>

#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::testing {
namespace {

std::optional<replay_terms> terms_of(std::string_view text) {
  using enum function_behavior;
  catalog schema = sample_catalog();
  schema.functions.push_back({"pg_catalog", "random", safe});
  schema.functions.push_back({"pg_catalog", "nextval", advances_sequence});
  schema.functions.push_back({"public", "from_a_library", safe});
  schema.functions.push_back(
      {.schema = "public", .name = "log", .behavior = sql, .body = "INSERT INTO heap VALUES (1)"});
  schema.functions.push_back(
      {.schema = "public", .name = "first", .behavior = sql, .body = "SELECT x FROM heap"});
  return terms_of_replay(analyzer(share(schema)).analyze(text, {}), {});
}

access_set rows_of(std::string_view table, std::string_view key) {
  return {.tables = {{.table = table_id_of("public", table),
                      .all_rows = false,
                      .rows = {row_key_of({&key, 1})}}}};
}

TEST_CASE("a write whose rows may differ on an equal state is not replayed") {
  const char* text = GENERATE(
      "SELECT * FROM acct", "UPDATE acct SET bal = random()", "UPDATE nowhere SET a = 1",
      "INSERT INTO heap VALUES (nextval('s'))", "INSERT INTO heap VALUES (from_a_library())",
      "INSERT INTO heap VALUES (first())", "INSERT INTO heap VALUES (session_user)",
      "INSERT INTO heap VALUES (current_setting('app.tenant'))",
      "INSERT INTO heap SELECT id FROM acct LIMIT 1", "INSERT INTO heap SELECT sum(bal) FROM acct",
      "INSERT INTO heap SELECT DISTINCT bal FROM acct",
      "INSERT INTO heap SELECT bal FROM acct GROUP BY bal",
      "INSERT INTO heap SELECT bal FROM acct UNION SELECT 1",
      "INSERT INTO heap SELECT count(*) OVER (ROWS 1 PRECEDING) FROM acct",
      "INSERT INTO heap VALUES (ARRAY(SELECT bal FROM acct))",
      "INSERT INTO heap SELECT now FROM (SELECT now()) t",
      "INSERT INTO acct SELECT x, y FROM heap ON CONFLICT DO NOTHING",
      "UPDATE acct SET bal = y FROM heap WHERE x = id", "DELETE FROM acct WHERE ctid = '(0,1)'",
      "DELETE FROM acct WHERE CURRENT OF c", "WITH w AS (DELETE FROM acct) DELETE FROM item",
      "SELECT log() FROM acct", "DELETE FROM acct; DELETE FROM item", "TRUNCATE acct");
  CAPTURE(text);
  CHECK_FALSE(terms_of(text));
}

TEST_CASE("a replay depends on what the statement may have read and does not keep locked") {
  const auto depends = [](std::string_view text, const access_set& commit) {
    return overlap(terms_of(text).value().depends_on, commit);
  };
  CHECK_FALSE(depends("UPDATE acct SET bal = bal + 1 WHERE id = 1", rows_of("acct", "1")));
  CHECK_FALSE(depends("INSERT INTO heap VALUES (1, now())", rows_of("heap", "1")));
  CHECK_FALSE(depends("DELETE FROM acct WHERE id IN (1, 2)", rows_of("acct", "3")));
  CHECK(depends("DELETE FROM acct WHERE id IN (1, 2)", rows_of("acct", "2")));
  CHECK(depends("UPDATE acct SET bal = 0", rows_of("acct", "3")));
  CHECK(depends("UPDATE acct SET bal = (SELECT bal FROM acct WHERE id = 1) WHERE id = 1",
                rows_of("acct", "1")));
  CHECK(depends("INSERT INTO heap SELECT count(*) FROM acct", rows_of("acct", "3")));
  CHECK(depends("INSERT INTO acct VALUES (1), (2) ON CONFLICT DO NOTHING", rows_of("acct", "3")));
}

TEST_CASE("code that uses tables may be replayed for one row only") {
  CHECK_FALSE(terms_of("SELECT log()").value().needs_single_rows);
  CHECK(terms_of("UPDATE acct SET bal = log()").value().needs_single_rows);
}

}  // namespace
}  // namespace hihooi::routing::testing
