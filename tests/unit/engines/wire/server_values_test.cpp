#include "engines/wire/server_values.hpp"

#include <bit>
#include <catch2/catch.hpp>
#include <cmath>
#include <deque>
#include <random>

#include "engines/wire/hex.hpp"
#include "engines/wire/spool.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::wire {
namespace {

using buffer::value;
using buffer::value_kind;

value through_binary(const value& item, sql_type type) {
  std::string message;
  const result_column column{"c", type};
  {
    writer out{message, 'D'};
    write_value(out, item, column, true);
  }
  reader in{std::string_view{message}.substr(header_bytes)};
  return read_parameter(in.value(), describe(column, true).type_oid, true);
}

TEST_CASE("numbers survive their binary forms", "[wire]") {
  std::mt19937_64 random{1};
  for (int i = 0; i < 2000; ++i) {
    const auto bits = static_cast<std::int64_t>(random());
    const value whole{value_kind::integer, std::to_string(bits >> (i % 64))};
    REQUIRE(through_binary(whole, sql_type::integer) == whole);
    REQUIRE(through_binary(whole, sql_type::numeric) == whole);
    const double number = i % 2 == 0 ? std::bit_cast<double>(bits) : i / 8.0;
    if (std::isnan(number)) continue;
    const value real{value_kind::real, spell_real(number)};
    REQUIRE(read_real(real.bytes) == number);
    REQUIRE(through_binary(real, sql_type::real) == real);
    REQUIRE(read_real(through_binary(real, sql_type::numeric).bytes) == number);
  }
}

TEST_CASE("parameters take the form that SQLite's functions read", "[wire]") {
  CHECK(read_parameter(from_hex("ffffffff"), 1082, true).bytes == "1999-12-31");
  CHECK(read_parameter(from_hex("ffffffffffffffff"), 1114, true).bytes ==
        "1999-12-31 23:59:59.999999");
  CHECK(read_parameter(from_hex("00112233445566778899aabbccddeeff"), 2950, true).bytes ==
        "00112233-4455-6677-8899-aabbccddeeff");
  CHECK(read_parameter(R"(a\000\\)", 17, false) == value{value_kind::blob, {"a\0\\", 3}});
  CHECK(read_parameter("t", 16, false) == value{value_kind::integer, "1"});
  CHECK(read_parameter("007", 0, false) == value{value_kind::text, "007"});
  CHECK_THROWS_AS(read_parameter("1x", 23, false), sql_error);
  CHECK_THROWS_AS(read_parameter(R"(\x0g)", 17, false), sql_error);
  CHECK_THROWS_AS(read_parameter("NaN", 701, false), sql_error);
  CHECK_THROWS_AS(read_parameter("abc", 23, true), sql_error);
}

TEST_CASE("an engine with types gets exact numbers, and times in UTC", "[wire]") {
  const auto read = [](std::string_view text, std::uint32_t oid) {
    return read_typed_parameter(text, oid, false).bytes;
  };
  CHECK(read("12345678901234567890.000000000000000001", 1700) ==
        "12345678901234567890.000000000000000001");
  CHECK(read("-1.5E-3", 1700) == "-0.0015");
  CHECK(read("1e+20", 1700) == "100000000000000000000");
  CHECK(read("1.5", 701) == "1.5e0");
  CHECK(read("2024-03-01 01:00:00.5+02:30", 1184) == "2024-02-29 22:30:00.500000");
  CHECK(read("2024-03-01 01:00:00-08", 1114) == "2024-03-01 01:00:00");
  CHECK(read("2024-03-01", 1082) == "2024-03-01");
  CHECK_THROWS_AS(read("1; DROP", 1700), sql_error);
  CHECK_THROWS_AS(read("NaN", 1700), sql_error);
  CHECK_THROWS_AS(read("Infinity", 701), sql_error);
  CHECK_THROWS_AS(read("2023-02-29 00:00:00+00", 1184), sql_error);
}

TEST_CASE("parameters are found only outside quotes and comments", "[wire]") {
  const parameterised_sql cut =
      cut_at_parameters("SELECT $2, '$1', a$1, \"$1\" /* $3 */, [$1]", {.brackets_quote = false});
  CHECK(cut.with_markers() == "SELECT ?, '$1', a$1, \"$1\" /* $3 */, [?]");
  CHECK(cut.numbers == std::vector<std::size_t>{2, 1});
}

TEST_CASE("a spool gives rows back in order, through its file too", "[wire]") {
  std::mt19937 random{2};
  spool queue;
  std::deque<row> model;
  row taken;
  for (int i = 0; i < 600 || !model.empty(); ++i) {
    if (i < 600 && random() % 3 != 0) {
      model.push_back(
          {{value_kind::blob, std::string(random() % 100'000, static_cast<char>(i))}, {}});
      queue.push(model.back());
    } else if (!model.empty()) {
      REQUIRE((queue.pop(taken) && taken == model.front()));
      model.pop_front();
    }
  }
  CHECK_FALSE(queue.pop(taken));
}

}  // namespace
}  // namespace hihooi::wire
