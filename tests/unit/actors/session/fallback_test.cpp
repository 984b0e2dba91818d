#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "actors/session/traffic/fallback_table.hpp"
#include "actors/session/traffic/outline.hpp"

namespace hihooi::actors {
namespace {

using enum routing::sql_dialect;

std::string outline_of(std::string_view sql, routing::sql_dialect dialect = postgresql) {
  std::string outline = "left over";
  write_outline(sql, dialect, outline);
  return outline;
}

struct counting {
  routing::analyzer analyzer{std::make_shared<routing::catalog>()};
  fallback_table table;

  void count(const std::string& sql, route_reason reason = route_reason::no_replica) {
    table.count({.sql = sql, .analysis = analyzer.analyze(sql, {})}, {reason}, postgresql);
  }
};

}  // namespace

TEST_CASE("an outline has a number for each constant", "[fallbacks]") {
  CHECK(outline_of(
            " SELECT a,\n\t b -- why\nFROM \"T\" WHERE a=-1.5e3 AND b = $2 /* x */ OR c = $1") ==
        "SELECT a, b FROM \"T\" WHERE a=-$3 AND b = $2 OR c = $1");
  CHECK(outline_of("select TRUE, null where a is not null and b IS true") ==
        "select $1, $2 where a is not null and b IS true");
  CHECK(outline_of("SELECT 0x1f, 1_000, date'2020-01-01'") == "SELECT $1, $2, date$3");
  CHECK(outline_of("SET a.b = word; SELECT 1; COPY t TO STDOUT") == "SET …; SELECT $1; COPY …");
  CHECK(outline_of("SELECT 'unfinished") == "SELECT …");
  CHECK(outline_of("SELECT \"\x1b[2J\"") == "SELECT \"?[2J\"");
  CHECK(outline_of(R"(SELECT "t"."a" AS "b" FROM "t" WHERE c = "text")", approximate) ==
        R"(SELECT "t"."a" AS "b" FROM "t" WHERE c = $1)");
}

TEST_CASE("no outline holds a constant or grows long, whatever is around it", "[fallbacks]") {
  const auto dialect = GENERATE(postgresql, approximate);
  std::vector<std::string> parts{"'secret'",
                                 "'it''s secret'",
                                 "4242",
                                 "0.4242",
                                 "x'4242'",
                                 "/* secret ' */",
                                 "-- secret '\n",
                                 "$1",
                                 "name",
                                 "(",
                                 ")",
                                 ",",
                                 "=",
                                 ";",
                                 "; SELECT",
                                 "é"};
  if (dialect == postgresql) {
    parts.insert(parts.end(), {R"(E'\' secret')", "$a$ ' secret $$ $a$", "U&'secret'", R"('\')",
                               "'a'\n'secret'", "/* /* */ secret */", "\"'\""});
  } else {
    parts.insert(parts.end(), {R"('\' secret')", "= \"secret\"", R"(= "\" secret")", "# ' \n",
                               "`'`", "['] ", "q'{' secret}'", "0x4242", "/* /* */", "-- \r' \n",
                               "trim(both from \"secret\")"});
  }
  std::mt19937 random{7};
  for (int round = 0; round < 3'000; ++round) {
    std::string sql = "SELECT";
    for (auto left = random() % (round % 100 == 0 ? 900 : 12); left > 0; --left) {
      sql += ' ' + parts[random() % parts.size()];
    }
    const std::string outline = outline_of(sql, dialect);
    const bool is_safe = outline.find("secret") == std::string::npos &&
                         outline.find("4242") == std::string::npos &&
                         outline.size() < outline_bytes + 300;
    if (!is_safe) FAIL(sql << "\ngave " << outline);
  }
}

TEST_CASE_METHOD(counting, "fallbacks are counted by shape and reason", "[fallbacks]") {
  for (int i = 0; i < 3; ++i) count(fmt::format("SELECT {}", i));
  count("SELECT  /* spelt otherwise */ 'text'");
  count("SELECT 1", route_reason::replica_busy);
  const std::vector<fallback> top = table.most_frequent(10, nullptr);
  REQUIRE(top.size() == 2);
  CHECK(top[0].statement == "SELECT $1");
  CHECK(top[0].reads == 4);
  CHECK(top[1].reads == 1);
  CHECK_THAT(top[1].advice, Catch::Contains("pool.size"));
}

TEST_CASE_METHOD(counting, "frequent shapes outlast a flood of rare ones", "[fallbacks]") {
  for (int i = 0; i < 3'000; ++i) {
    count(fmt::format("SELECT 1 AS rare{}", i % 1'000));
    if (i % 20 == 0) count("SELECT 1 AS early");
    if (i >= 2'000 && i % 10 == 0) count("SELECT 1 AS late");
  }
  const std::vector<fallback> top = table.most_frequent(SIZE_MAX, nullptr);
  REQUIRE(top.size() == fallback_table::capacity);
  CHECK(top[0].statement == "SELECT $1 AS early");
  CHECK(top[0].reads == 150);
  CHECK(top[1].statement == "SELECT $1 AS late");
  CHECK(top[1].reads == 100);
  CHECK(top[2].reads <= 3);
}

TEST_CASE("advice names the obstacle, and takes a name for text", "[fallbacks]") {
  fallback entry;
  advise(entry, {}, "calls the function {f}, which may do anything", "");
  CHECK_THAT(entry.advice, Catch::Contains("Write {f} in SQL"));
  advise(entry, {}, "reads far (foreign table)", "");
  CHECK_THAT(entry.advice, Catch::StartsWith("Replicas do not hold far."));
  advise(entry, {}, "does something new", "");
  CHECK(entry.reason == "it does something new");
  std::set<std::string> reasons;
  for (std::size_t i = number(route_reason::route_setting); i < route_reason_count; ++i) {
    advise(entry, {static_cast<route_reason>(i)}, "", "t");
    CHECK(reasons.insert(entry.reason).second);
  }
}

}  // namespace hihooi::actors
