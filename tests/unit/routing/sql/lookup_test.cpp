#include "routing/sql/lookup.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "routing/sql/lookup_cache.hpp"
#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::sql {
namespace {

using namespace std::string_view_literals;
using Catch::Contains;

/// "columns | key", or the obstacle.
std::string summary(std::string_view sql, const std::vector<parameter>& parameters = {},
                    catalog schema = testing::sample_catalog()) {
  const catalog_index index{testing::share(std::move(schema))};
  const lookup read = read_lookup(index, sql, {});
  if (!read.obstacle.empty()) return read.obstacle;
  const auto key = key_of(read, parameters, index.content().dialect);
  if (!key) return "no key";
  std::string text;
  for (const column_info* column : read.columns) text += column->name + ' ';
  return fmt::format("{}| {}", text, fmt::join(*key, ","));
}

std::string shape_of(std::string_view sql) {
  return read_lookup(catalog_index{testing::share()}, sql, {}).shape;
}

TEST_CASE("a lookup names columns of one table, and all of its key or none") {
  CHECK(summary("select * from acct") == "id bal note | ");
  CHECK(summary(R"(SELECT a.bal AS x, "id" FROM public.acct a WHERE a.id=-07 LIMIT 21;)") ==
        "bal id | -7");
  CHECK(summary("SELECT p.* /* c */ FROM pair AS p WHERE b = '2' AND a = $1", {{"1"}}) ==
        "a b v | 2,1");
  CHECK(summary("SELECT n FROM tag WHERE label = 'it''s '") == "n | it's ");
  CHECK_THAT(summary("SELECT v FROM pair WHERE a = 1"), Contains("the key of pair"));
  CHECK_THAT(summary("SELECT v FROM pair WHERE a = 1 AND a = 2"), Contains("the key of pair"));
  for (const char* sql :
       {"SELECT DISTINCT bal FROM acct", "SELECT bal x FROM acct", "SELECT 1 FROM acct",
        "SELECT ctid FROM acct", "SELECT \"BAL\" FROM acct", "SELECT bal FROM ONLY acct",
        "SELECT bal FROM acct LIMIT 1", "SELECT bal FROM acct, item", "SELECT acct FROM acct",
        "SELECT bal FROM acct WHERE id = 1 LIMIT 0", "SELECT bal FROM acct WHERE id = 1 OR id = 2",
        "SELECT bal FROM acct WHERE id = 1 FOR UPDATE", "SELECT bal FROM acct WHERE id = -$1",
        "SELECT bal FROM acct WHERE id = E'1'", "SELECT bal FROM acct; SELECT 1", "SELECT", ""}) {
    INFO(sql);
    CHECK_THAT(summary(sql), Contains("neither a lookup"));
  }
}

TEST_CASE("the cache gives each statement of a shape its own key") {
  const catalog_index index{testing::share()};
  lookup_cache cache;
  const auto key = [&](const std::string& sql, const std::vector<parameter>& parameters = {}) {
    const lookup& read = cache.read(index, sql, {}, 0);
    if (!read.obstacle.empty()) return std::string{"none"};
    return fmt::format("{}",
                       fmt::join(key_of(read, parameters, index.content().dialect).value(), ","));
  };
  CHECK(key("SELECT v FROM pair WHERE b = '2' AND a = -1 LIMIT 1") == "2,-1");
  CHECK(key("SELECT v FROM pair /* c */ WHERE b='30' AND a = -40 LIMIT 1") == "30,-40");
  CHECK(cache.size() == 1);
  CHECK(key("SELECT v FROM pair WHERE b = '2' AND a = -1 LIMIT 0") == "none");
  CHECK(key("SELECT v FROM pair WHERE b = '2' AND a = -1.5 LIMIT 1") == "none");
  CHECK(key("SELECT v FROM pair WHERE b = $2 AND a = $1", {{"5"}, {"6"}}) == "6,5");
  CHECK(key("SELECT v FROM pair WHERE b = $1 AND a = $2", {{"5"}, {"6"}}) == "5,6");

  CHECK(cache.read(index, "SELECT v FROM pair", {}, 0).obstacle.empty());
  CHECK_FALSE(cache.read(index, "SELECT v FROM pair", {false, {"other"}}, 1).obstacle.empty());
}

TEST_CASE("a word that an engine gives a meaning is no column") {
  catalog schema{.relations = {testing::table("t", {"user"}, {})}};
  CHECK_THAT(summary("SELECT user FROM t", {}, schema), Contains("neither a lookup"));
  CHECK(summary("SELECT \"user\" FROM t", {}, schema) == "user | ");
}

TEST_CASE("a table whose rows are not just its own is no lookup") {
  const auto with = [](auto change) {
    catalog schema = testing::sample_catalog();
    change(schema, schema.relations.front());
    return summary("SELECT bal FROM acct WHERE id = 1", {}, schema);
  };
  CHECK_THAT(with([](auto&, auto& acct) { acct.policies = {"false"}; }), Contains("row security"));
  CHECK_THAT(with([](auto&, auto& acct) { acct.children = {{"a", "b"}}; }), Contains("heirs"));
  CHECK_THAT(with([](auto&, auto& acct) { acct.kind = relation_kind::view; }), Contains("plain"));
  CHECK_THAT(with([](auto&, auto& acct) { acct.columns[0].form = key_form::none; }),
             Contains("its bytes"));
  CHECK_THAT(with([](auto& all, auto&) { all.relations.push_back({"other", "acct"}); }),
             Contains("several tables"));
  CHECK_THAT(with([](auto& all, auto&) { all.operators.push_back({"=", {}, true}); }),
             Contains("operator"));
}

TEST_CASE("a key is taken only where no engine would convert or refuse it") {
  const auto number = [](parameter given) {
    return summary("SELECT bal FROM acct WHERE id = $1", {given});
  };
  CHECK(number({"\xFF\xFE"sv, true, 21}) == "bal | -2");
  CHECK(number({"32767", false, 21}) == "bal | 32767");
  for (const parameter& odd : std::vector<parameter>{{},
                                                     {"32768", false, 21},
                                                     {"\0\1"sv, true, 23},
                                                     {"\0\0\0\1"sv, true, 0},
                                                     {"1", false, 25},
                                                     {"1", false, 701},
                                                     {"1.0"},
                                                     {" 1"},
                                                     {"9223372036854775808"}}) {
    CHECK(number(odd) == "no key");
  }
  CHECK(summary("SELECT n FROM tag WHERE label = 7") == "no key");
  CHECK(summary("SELECT n FROM tag WHERE label = $1", {{"a ", false, 1042}}) == "no key");
  CHECK(summary("SELECT n FROM tag WHERE label = $2", {{"a"}, {"b"}}) == "no key");

  catalog loose = testing::sample_catalog();
  loose.dialect = sql_dialect::approximate;
  CHECK(summary("SELECT \"BAL\" FROM acct WHERE id = '7'", {}, loose) == "bal | 7");
  CHECK(summary("SELECT bal FROM acct WHERE id = $1", {{"12", true, 25}}, loose) == "bal | 12");
  CHECK(summary("SELECT bal FROM acct WHERE id = '9007199254740993'", {}, loose) == "no key");
}

TEST_CASE("a shape keeps all that rights and the description depend on") {
  const std::string shape = shape_of("SELECT bal FROM acct WHERE id = 1");
  CHECK(shape_of("SELECT  bal /**/ FROM acct WHERE id=-22;") == shape);
  for (const char* other :
       {"SELECT bal AS b FROM acct WHERE id = 1", "SELECT bal FROM acct",
        "SELECT BAL FROM acct WHERE id = 1", "SELECT bal FROM acct WHERE id = '1'"}) {
    CHECK(shape_of(other) != shape);
  }
}

TEST_CASE("any text of a lookup's words gives a whole lookup or an obstacle") {
  constexpr std::array words{"select", "from", "where", "and", "as", "limit", "acct", "id", "bal",
                             "*",      ",",    ".",     "=",   "-",  "1",     "$1",   "'",  "\""};
  const catalog_index index{testing::share()};
  std::mt19937 random{7};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  int accepted = 0;
  for (int round = 0; round < 5'000; ++round) {
    std::vector<std::string> tokens{"select", "id",    ",",  "bal", "from",
                                    "acct",   "where", "id", "=",   "1"};
    for (auto changes = random() % 3; changes > 0; --changes) {
      tokens[random() % tokens.size()] = words.at(random() % words.size());
    }
    const std::string sql = fmt::format("{}", fmt::join(tokens, " "));
    const lookup read = read_lookup(index, sql, {});
    if (!read.obstacle.empty()) continue;
    ++accepted;
    REQUIRE(
        (read.table->name == "acct" && !contains(read.columns, nullptr) && read.key.size() == 1));
  }
  CHECK((accepted > 1'000 && accepted < 4'000));
}

}  // namespace
}  // namespace hihooi::routing::sql
