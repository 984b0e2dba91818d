#include "config/table_choice.hpp"

#include <catch2/catch.hpp>

#include "config/failure.hpp"

namespace hihooi::config {
namespace {

table_rule rule(const std::string& text) {
  return parse_table_rules({text}).at(0);
}

std::string refusal_of(const std::string& text) {
  try {
    rule(text);
  } catch (const usage_failure& error) {
    return error.detail();
  }
  return "accepted";
}

TEST_CASE("a rule names tables by name or pattern") {
  CHECK(rule("Orders").table.matches("ORDERS"));
  CHECK(rule("orders").schema.matches("any schema"));
  CHECK_FALSE(rule("orders").table.matches("orders2"));
  CHECK_FALSE(rule(" sales . * ").schema.matches("public"));
  CHECK(rule("log_*_2?").table.matches("log_a_b_24"));
  CHECK_FALSE(rule("log_*_2?").table.matches("log_a_2"));
  CHECK(rule(R"("A ""b"".*")").table.matches(R"(A "b".*)"));
  CHECK_FALSE(rule(R"("a*")").table.matches("ab"));
}

TEST_CASE("a filter is a range or a hash partition, and prints as one that reads the same") {
  for (const auto& [written, printed] : {std::pair{"ID >= 10 and id < 20", "id >= 10 AND id < 20"},
                                         {"id BETWEEN -5 AND 5 AND id > 0", "id >= 1 AND id < 6"},
                                         {"id<=-1", "id < 0"},
                                         {"hash = 7", "hash = 7"},
                                         {"id > 9223372036854775806", "id = 9223372036854775807"},
                                         {"d <= '1999-12-31'", "d < '1999-12-31 00:00:00.000001'"},
                                         {"d = '2024-02-29T10:15:30'", "d = '2024-02-29 10:15:30'"},
                                         {"d >= '2024-01-01 -0330'", "d >= '2024-01-01 03:30+00'"},
                                         {R"(HASH("Who")%4=3)", R"(hash("Who") % 4 = 3)"}}) {
    const row_filter filter = rule(std::string("t where ") + written).rows;
    CHECK(to_string(filter) == printed);
    CHECK(rule(std::string("t WHERE ") + printed).rows == filter);
  }
}

TEST_CASE("what is no rule is refused with the reason") {
  for (const auto& [text, reason] :
       {std::pair{"", "name is missing"},
        {"a.b.c", "Only WHERE"},
        {"\"a", "not closed"},
        {"t WHERE id % 2 = 0", "range of one column"},
        {"t WHERE id <> 1", "range of one column"},
        {"t WHERE id > 1 OR id < 0", "range of one column"},
        {"t WHERE a > 1 AND b < 5", "range of one column"},
        {"t WHERE at > now()", "are integers"},
        {"t WHERE id < 1.5", "range of one column"},
        {"t WHERE id < 99999999999999999999", "are integers"},
        {"t WHERE id > 5 AND id < 6", "empty"},
        {"t WHERE d > '2023-02-29'", "time is written"},
        {"t WHERE d > '2024-01-01 24:00'", "time is written"},
        {"t WHERE d > '2024-01-01 10:00:00.1234567'", "time is written"},
        {"t WHERE d > '2024-01-01-05'", "time is written"},
        {"t WHERE d > '24-01-01'", "time is written"},
        {"t WHERE d > '2024-01-01", "not closed"},
        {"t WHERE d > '2024-01-01' AND d < 5", "ends are all"},
        {"t WHERE d > '2024-01-01' AND d < '2025-01-01 00:00Z'", "ends are all"},
        {"t WHERE id > 9223372036854775807", "empty"},
        {"t WHERE hash(id) % 0 = 0", "modulus"},
        {"t WHERE hash(id) % 4 = 4", "remainder"}}) {
    INFO(text);
    CHECK_THAT(refusal_of(text), Catch::Contains(reason));
  }
}

TEST_CASE("a list is cut at its own commas") {
  CHECK(split_table_rules(R"(a, "b,c" ,d WHERE x IN (1,2),)") ==
        std::vector<std::string>{"a", R"("b,c")", "d WHERE x IN (1,2)", ""});
}

}  // namespace
}  // namespace hihooi::config
