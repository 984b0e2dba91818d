#include "routing/sql/fixing_plan.hpp"

#include <catch2/catch.hpp>
#include <functional>
#include <random>

#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::testing {
namespace {

std::shared_ptr<const catalog> drawing_catalog() {
  using enum function_behavior;
  catalog schema = sample_catalog();
  schema.functions.push_back({"pg_catalog", "random", safe});
  schema.functions.push_back({"pg_catalog", "clock_timestamp", safe});
  schema.functions.push_back({"pg_catalog", "nextval", advances_sequence});
  schema.functions.push_back(
      {.schema = "public", .name = "lucky", .behavior = sql, .body = "SELECT random()"});
  for (const char* name : {"float8", "timestamptz"}) schema.types.push_back({"pg_catalog", name});
  relation_info& ticket = schema.relations.emplace_back(table("ticket", {"id", "n"}, {"id"}));
  ticket.columns[0].default_value = "nextval('s')";
  relation_info& event = schema.relations.emplace_back(table("event", {"n", "at"}, {}));
  event.columns[1].default_value = "now()";
  return share(schema);
}

/// The cause of a refusal, "rows", or the fixed text with each draw's number in its place.
std::string verdict_on(std::string_view text) {
  static const auto schema = drawing_catalog();
  analyzer names(schema);
  if (!needs_verdict(*names.analyze(text, {}).facts)) return "as given";
  const write_verdict verdict = judge_write(text, names, sql::catalog_index(schema), {});
  if (verdict.refusal) return verdict.refusal->routine + ": " + verdict.refusal->name;
  if (!verdict.plan) return "rows";
  std::string shown = verdict.plan->text;
  std::ranges::replace(shown, '\0', '#');
  return shown;
}

TEST_CASE("a value is fixed where it is evaluated a known number of times, and else refused") {
  const auto [text, expected] = GENERATE(Catch::Generators::table<std::string, std::string>({
      {"INSERT INTO ticket DEFAULT VALUES", R"(INSERT INTO ticket ("id") VALUES ((#0#)))"},
      {"INSERT INTO ticket (n) VALUES (random())",
       R"(INSERT INTO ticket ("id", n) VALUES ((#0#), #1#))"},
      {"INSERT INTO ticket (n) VALUES (random()), (1)",
       R"(INSERT INTO ticket ("id", n) VALUES ((#1#), #0#), ((#2#), 1))"},
      {"INSERT INTO event SELECT x FROM heap",
       R"(INSERT INTO event ("at", "n") SELECT (now()) AS "hihooi:fixed", x FROM heap)"},
      {"UPDATE pair SET v = pg_catalog . random ( ) WHERE b = $1 AND 1 = a",
       "UPDATE pair SET v = #0# WHERE b = $1 AND 1 = a"},
      {"INSERT INTO heap VALUES (coalesce(random(), clock_timestamp()))",
       "INSERT INTO heap VALUES (coalesce(#0#, #1#))"},
      {"INSERT INTO ticket (n) SELECT 7",
       R"(INSERT INTO ticket ("id", n) SELECT (#0#) AS "hihooi:fixed", 7)"},
      {"UPDATE pair SET v = random() WHERE (a, b) = (1, $1)",
       "UPDATE pair SET v = #0# WHERE (a, b) = (1, $1)"},
      {"INSERT INTO ticket VALUES (1, now())", "as given"},
      {"INSERT INTO ticket SELECT * FROM heap", "as given"},
      {"UPDATE ticket SET n = DEFAULT", "as given"},
      {"SELECT random() FROM acct LIMIT 1", "as given"},
      {"INSERT INTO heap SELECT max(id) FROM acct LIMIT 1", "as given"},
      {"DELETE FROM acct RETURNING random()", "rows"},
      {"INSERT INTO ticket DEFAULT VALUES; DELETE FROM acct", "rows"},
      {"UPDATE pair SET v = random() WHERE a = 1", ": random()"},
      {"UPDATE acct SET bal = random() WHERE id = 1 OR id = 2", ": random()"},
      {"INSERT INTO heap VALUES (random() BETWEEN 0 AND 1)", ": random()"},
      {"INSERT INTO heap VALUES (CASE WHEN $1 THEN nextval('s') END)", ": nextval()"},
      {"INSERT INTO ticket (n) SELECT x FROM heap", ": nextval()"},
      {"INSERT INTO heap SELECT id FROM acct LIMIT 1", ": LIMIT without ORDER BY"},
      {"INSERT INTO heap SELECT DISTINCT ON (bal) id FROM acct", ": DISTINCT ON without ORDER BY"},
      {"DELETE FROM acct; INSERT INTO heap VALUES (lucky())", "public.lucky: random()"},
  }));
  CHECK(verdict_on(text) == expected);
}

TEST_CASE("an update's row is found by its own table and condition, however they are spelled") {
  const auto schema = drawing_catalog();
  analyzer names(schema);
  const auto row_of = [&](std::string_view text) {
    return judge_write(text, names, sql::catalog_index(schema), {}).plan.value().row;
  };
  CHECK(row_of("UPDATE ticket SET n = random() WHERE id = 1 RETURNING n") ==
        "FROM ticket WHERE id = 1");
  CHECK(row_of("; UPDATE ONLY (ticket) AS set SET (n) = ROW(random()) WHERE set.id = 1;") ==
        "FROM ONLY (ticket) AS set WHERE set.id = 1");
}

TEST_CASE("a plan takes one plain value for each draw") {
  const fixing_plan plan{.text = std::string("f(\0000\0)", 6), .draws = {{.type = "int8"}}};
  CHECK(plan.text_with(std::vector<std::string>{"-7"}) == R"(f(('-7'::pg_catalog."int8")))");
  CHECK_FALSE(plan.text_with({}));
  CHECK_FALSE(plan.text_with(std::vector<std::string>{"'"}));
}

TEST_CASE("any nesting of calls in any rows gets a hole for each call") {
  std::mt19937 random(GENERATE(range(1U, 41U)));
  std::ptrdiff_t calls = 0;
  const std::function<std::string(int)> value = [&](int depth) -> std::string {
    switch (random() % (depth == 0 ? 3 : 7)) {
      case 0: return "')random()' /* ( */";
      case 1: return ++calls, "random()";
      case 2: return ++calls, "nextval(('s'))";
      case 3: return "(" + value(depth - 1) + ")::int8";
      case 4: return value(depth - 1) + "+" + value(depth - 1);
      case 5: return "ARRAY[" + value(depth - 1) + "]";
      default: return "(SELECT " + value(depth - 1) + ")";
    }
  };
  std::string text = "INSERT INTO ticket(n)VALUES";
  for (auto rows = 1 + random() % 3; rows > 0; --rows, ++calls) {
    text += "(" + value(3) + (rows > 1 ? ")," : ")");
  }
  CAPTURE(text);
  CHECK(std::ranges::count(verdict_on(text), '#') == 2 * calls);
}

}  // namespace
}  // namespace hihooi::routing::testing
