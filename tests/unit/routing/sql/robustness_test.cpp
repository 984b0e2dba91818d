#include <random>

#include "tests/unit/routing/sql/sample_catalog.hpp"
#include "tests/unit/routing/sql/summary.hpp"

namespace hihooi::routing::testing {
namespace {

std::string repeat(std::string_view text, std::size_t count) {
  std::string result;
  for (std::size_t i = 0; i < count; ++i) result += text;
  return result;
}

const char* pick(std::mt19937& dice, const std::vector<const char*>& choices) {
  return choices[dice() % choices.size()];
}

/// A text with a random literal at each `@`.
std::string random_statement(std::mt19937& dice) {
  static const std::vector<const char*> shapes{
      "SELECT bal FROM acct WHERE id = @",
      "SELECT @ FROM tag /* @ */ WHERE label IN (@, @) -- @",
      "SELECT FROM acct WHERE id = ANY (@) OR id = -@",
      "INSERT INTO pair VALUES (@, @, @)",
      "UPDATE acct SET note = @ WHERE id = @; SELECT @::date",
      "SELECT set_config(@, @, false), current_setting(@)",
      "SET a.b = @",
      "EXPLAIN (ANALYZE @) DELETE FROM acct",
      "DO @",
      "SELECT FROM U&\"!0061cct\" UESCAPE @"};
  static const std::vector<const char*> literals{
      "1",          "007",     "2147483648", "1.5",       "'1'",
      "'{1,2}'",    "'a.b'",   "'port'",     "'off'",     "'now'",
      "''",         "'it''s'", "'!'",        "'#'",       "E'a.\\x63'",
      "E'\\''",     "$$a.d$$", "'a.'\n'e'",  "'; -- /*'", "'BEGIN DELETE FROM acct; END'",
      "'BEGIN END'"};
  std::string sql;
  for (const char c : std::string_view(pick(dice, shapes))) {
    sql += c == '@' ? pick(dice, literals) : std::string(1, c);
  }
  return sql;
}

std::string garble(std::mt19937& dice, std::string sql) {
  static const std::vector<const char*> pieces{
      "(",  ")",     "[",  "'",    "\"",     "$$",     "$0",    "/*",        "--",    "\\",    ";",
      "..", "%type", ":=", "\xff", " INTO ", " LOOP ", " FOR ", " DECLARE ", " END ", " SET ", "."};
  for (std::size_t edits = 1 + (dice() % 4); edits > 0; --edits) {
    const std::size_t place = dice() % (sql.size() + 1);
    sql.replace(place, dice() % 3, dice() % 20 == 0 ? std::string(1, '\0') : pick(dice, pieces));
  }
  return sql;
}

TEST_CASE("the cache never changes an answer") {
  const auto schema = share();
  analyzer cached(schema);
  std::mt19937 dice(1);
  for (int i = 0; i < 5'000; ++i) {
    const std::string sql = random_statement(dice);
    INFO(sql);
    const analyzed_statement expected = analyzer(schema).analyze(sql, {});
    const analyzed_statement actual = cached.analyze(sql, {});
    // A literal can make a syntax error, which the server reports wherever the text is sent.
    if (expected.facts->primary_reason == "cannot be parsed") continue;
    REQUIRE(summary(*actual.facts) == summary(*expected.facts));
    REQUIRE(read_set(actual, {}) == read_set(expected, {}));
    REQUIRE(write_set(actual, {}) == write_set(expected, {}));
  }
}

TEST_CASE("texts of one shape share their facts until the cache turns over") {
  analyzer analysis(share());
  const auto facts = [&](const std::string& sql) { return analysis.analyze(sql, {}).facts; };
  CHECK(facts("SELECT set_config('a.b', 'x', true)") ==
        facts("SELECT set_config('a.b', 'y', true)"));
  const auto first = facts("SELECT bal FROM acct WHERE id = 1 /* a */");
  CHECK(first == facts("SELECT bal FROM acct WHERE id = 22 /* b */"));
  for (int i = 0; i < 1'200; ++i) facts(fmt::format("SELECT c{}{}", i, std::string(60'000, ' ')));
  CHECK(first.use_count() == 1);
}

TEST_CASE("garbage gets consistent facts") {
  analyzer analysis(share());
  std::mt19937 dice(2);
  const std::string block =
      "DECLARE a acct.id%TYPE := 1; BEGIN FOR i IN 1..2 LOOP SELECT x INTO a.b[1] FROM heap; "
      "END LOOP; RAISE 'a', b USING HINT = c; OPEN c(1); END";
  for (int i = 0; i < 10'000; ++i) {
    const std::string sql = i % 2 == 0 ? garble(dice, random_statement(dice))
                                       : "DO $body$" + garble(dice, block) + "$body$";
    const analyzed_statement statement = analysis.analyze(sql, {});
    INFO(sql);
    REQUIRE(statement.facts->may_write == !is_empty(write_set(statement, {})));
    REQUIRE_FALSE((statement.facts->may_write && statement.facts->primary_reason.empty()));
  }
}

TEST_CASE("huge and deep statements are opaque, and still known to be one statement") {
  analyzer analysis(share());
  const auto nested_assignments = [](std::size_t depth) {
    return repeat("UPDATE acct SET (bal, note) = (WITH w AS (", depth) + "SELECT 1" +
           repeat(") SELECT 1, 2)", depth);
  };
  for (const std::string& sql :
       {"SELECT bal" + repeat(" + 1", 100'000) + " FROM acct;",
        "SELECT bal" + repeat(" + 1", 9'990), "SELECT bal" + repeat(" ISNULL", 9'990),
        "SELECT" + repeat(" NOT", 9'000) + " true",
        "SELECT " + repeat("(", 100'000) + "1" + repeat(")", 100'000),
        "SELECT ARRAY" + repeat("[", 5'000) + "1" + repeat("]", 5'000),
        "SELECT" + repeat(" UNION SELECT", 4'990),
        "SELECT FROM heap" + repeat(" CROSS JOIN heap", 3'300),
        "INSERT INTO acct VALUES (0, ';')" + repeat(", (1, ';')", 200'000),
        nested_assignments(40)}) {
    INFO(sql.substr(0, 60));
    CHECK(facts_of(analysis, sql) == "opaque");
  }
  const std::string many = repeat("DELETE FROM acct;", 20'000);
  CHECK(analysis.analyze(many, {}).facts->control == transaction_control::unknown);
}

TEST_CASE("large statements within the bounds keep their sets") {
  analyzer analysis(share());
  CHECK(reads_of(analysis, "SELECT FROM acct WHERE id IN (1" + repeat(", 1", 9'000) + ")") ==
        "acct(id)[id = 1]");
  CHECK(writes_of(analysis, "INSERT INTO acct VALUES (7, '" + repeat("x", 900'000) + "')") ==
        "acct(*)[id = 7]");
  CHECK(reads_of(analysis, "SELECT bal FROM acct" + repeat(" UNION SELECT 1", 500)) ==
        "acct(bal)[*]");
}

}  // namespace
}  // namespace hihooi::routing::testing
