#include "routing/diversity/comparability.hpp"

#include <catch2/catch.hpp>

#include "routing/sql/analyzer.hpp"
#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::testing {
namespace {

std::string verdict_on(const std::string& text) {
  static const auto schema = share();
  analyzer names(schema);
  const comparability found =
      judge_comparability(text, names.analyze(text, {}), sql::catalog_index(schema), {});
  return std::string{found.obstacle ? name_of(*found.obstacle) : "compared"};
}

}  // namespace

TEST_CASE("a statement is compared only if two right databases must answer it alike") {
  const auto [text, expected] = GENERATE(Catch::Generators::table<std::string, std::string>({
      {"SELECT * FROM heap", "compared"},
      {"SELECT * FROM acct LIMIT 1", "choice_of_rows"},
      {"SELECT * FROM acct ORDER BY bal LIMIT 1", "choice_of_rows"},
      {"SELECT * FROM acct ORDER BY bal, id LIMIT 1", "compared"},
      {"SELECT bal FROM acct ORDER BY bal LIMIT 1", "compared"},
      {"SELECT bal AS id, note FROM acct ORDER BY id LIMIT 1", "choice_of_rows"},
      {"SELECT v FROM pair WHERE a = 1 ORDER BY b LIMIT 1", "compared"},
      {"SELECT v FROM pair WHERE a = 1 OR a = 2 ORDER BY b LIMIT 1", "choice_of_rows"},
      {"SELECT (SELECT owner FROM item WHERE a.id = 5 LIMIT 1) FROM acct a", "choice_of_rows"},
      {"SELECT DISTINCT ON (bal) id FROM acct", "choice_of_rows"},
      {"SELECT sum(bal) FROM acct", "compared"},
      {"SELECT sum(bal * $1) FROM acct", "rounding"},
      {"SELECT sum(bal) FROM (SELECT bal ^ 0.5 AS bal FROM acct) s", "rounding"},
      {"SELECT now()", "compared"},
      {"SELECT 'today'::date", "varying_value"},
      {"SELECT ctid FROM acct", "primary_only"},
      {"SELECT set_config('role', 'x', false)", "session_state"},
      {"UPDATE acct SET bal = 0 WHERE note = 'x'", "compared"},
      {"UPDATE acct SET bal = x FROM heap", "choice_of_rows"},
      {"WITH gone AS (DELETE FROM heap RETURNING x) SELECT x FROM gone", "unsupported"},
      {"SELECT unknown_function()", "unsupported"},
  }));
  CAPTURE(text);
  CHECK(verdict_on(text) == expected);
}

TEST_CASE("a comment does not hide a statement's first word") {
  CHECK(first_word("/* ROLLBACK */ Prepare TRANSACTION 'p'") == "prepare");
}

}  // namespace hihooi::routing::testing
