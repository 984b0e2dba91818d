#include "engines/twin/answers.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <random>

namespace hihooi::engines::twin {
namespace {

constexpr std::uint32_t integer = 23;
constexpr std::uint32_t text = 25;
constexpr std::uint32_t real = 701;
constexpr std::uint32_t padded = 1042;
constexpr std::uint32_t instant = 1184;
constexpr std::uint32_t interval = 1186;
constexpr std::uint32_t decimal = 1700;

finding compared(const std::vector<row>& one, const std::vector<row>& other,
                 const routing::row_order& order = {}, std::uint32_t key_type = integer) {
  const std::vector<result_column> columns{{"key", key_type}, {"value", text}};
  return compare({one, one.size()}, {other, other.size()}, columns, order).found;
}

}  // namespace

TEST_CASE("values compare by their meaning") {
  const auto is_same = [](std::uint32_t type, const char* one, const char* other) {
    return meaning_of(type, one) == meaning_of(type, other);
  };
  CHECK(is_same(decimal, "1.50", "1.5"));
  CHECK(is_same(decimal, "100", "100.00"));
  CHECK(is_same(real, "1e+03", "1000"));
  CHECK(is_same(padded, "a  ", "a"));
  CHECK(is_same(instant, "2020-01-01 02:00:00+02", "2020-01-01 00:00:00+00"));
  CHECK_FALSE(is_same(decimal, "100", "1"));
  CHECK_FALSE(is_same(real, "0.1", "0.10000000000000002"));
  CHECK_FALSE(is_same(text, "a ", "a"));
}

TEST_CASE("rows agree in any order, and any change to one is found") {
  const unsigned seed = GENERATE(range(1U, 51U));
  CAPTURE(seed);
  std::mt19937 random{seed};
  std::vector<row> rows(1 + (random() % 30));
  for (row& each : rows) {
    each = {std::to_string(random() % 4), random() % 2 == 0 ? cell{} : cell{""}};
  }
  std::vector<row> others = rows;
  std::ranges::shuffle(others, random);
  CHECK(compared(rows, others) == finding::agreement);
  others.back()[1] = others.back()[1] ? cell{} : cell{""};
  CHECK(compared(rows, others) == finding::other_rows);
  others.pop_back();
  CHECK(compared(rows, others) == finding::other_count);
}

TEST_CASE("sorted rows may differ in order only where their keys tie") {
  const row a{"1", "a"};
  const row b{"1", "b"};
  const row c{"2", "c"};
  const routing::row_order by_key{.is_sorted = true, .keys = {std::string{"key"}}};
  const routing::row_order by_hidden_key{.is_sorted = true};
  const routing::row_order total{.is_sorted = true, .is_total = true};
  CHECK(compared({a, b, c}, {b, a, c}, by_key) == finding::agreement);
  CHECK(compared({a, b, c}, {a, c, b}, by_key) == finding::other_order);
  CHECK(compared({a, b, c}, {a, c, b}, by_key, interval) == finding::tie);
  CHECK(compared({a, b, c}, {a, c, b}, by_hidden_key) == finding::tie);
  CHECK(compared({a, b, c}, {b, a, c}, total) == finding::other_order);
}

}  // namespace hihooi::engines::twin
