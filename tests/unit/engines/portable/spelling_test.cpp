#include "engines/portable/spelling.hpp"

#include <bit>
#include <catch2/catch.hpp>
#include <random>

#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {

TEST_CASE("each value has one spelling, and what is no value has none", "[portable]") {
  using entry = std::tuple<kind, std::string, std::optional<std::string>>;
  const auto [what, printed, expected] = GENERATE(values<entry>({
      {kind::boolean, "1", "t"},
      {kind::boolean, "2", {}},
      {kind::integer, "-9223372036854775808", "-9223372036854775808"},
      {kind::integer, "9223372036854775808", {}},
      {kind::integer, "007", "7"},
      {kind::decimal, "-000.500", "-0.500"},
      {kind::decimal, "-.00", "0.00"},
      {kind::decimal, "12.", "12"},
      {kind::decimal, "1e3", {}},
      {kind::decimal, "-", {}},
      {kind::real32, "0.10000000149", "0.1"},
      {kind::real64, "-inf", "-Infinity"},
      {kind::real64, "-0.0", "-0"},
      {kind::text, "\xF0\x9F\x90\x98 ", "\xF0\x9F\x90\x98 "},
      {kind::text, "\xF0\x9F\x90", {}},
      {kind::text, "\xC0\x80", {}},
      {kind::text, "\xED\xA0\x80", {}},
      {kind::text, "\x80", {}},
      {kind::date, "0000-00-00", {}},
      {kind::date, "0044-03-15 BC", {}},
      {kind::time, "24:00:00", {}},
      {kind::time, "01:02:03.5", "01:02:03.500000"},
      {kind::timestamp, "infinity", {}},
      {kind::timestamp, "2024-02-29 00:00:00 BC", {}},
      {kind::instant, "2024-03-01 00:00:00+02", "2024-02-29 22:00:00.000000"},
      {kind::instant, "0001-01-01 00:00:00+02", {}},
      {kind::uuid, "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
  }));
  CAPTURE(printed);
  CHECK(read_as(what, printed) == expected);
  if (expected) CHECK(read_as(what, *expected) == expected);
}

TEST_CASE("a real's spelling reads back as itself", "[portable]") {
  std::mt19937_64 random{Catch::rngSeed()};
  for (int i = 0; i < 2000; ++i) {
    const std::string wide = spell(std::bit_cast<double>(random()));
    const std::string narrow = spell(std::bit_cast<float>(static_cast<std::uint32_t>(random())));
    REQUIRE(read_as(kind::real64, wide) == wide);
    REQUIRE(read_as(kind::real32, narrow) == narrow);
  }
}

TEST_CASE("a value that a column would cut, round or pad is refused by name", "[portable]") {
  using entry = std::tuple<type, std::string, std::string>;
  const auto [limits, fitting, other] = GENERATE(values<entry>({
      {{kind::integer, 16}, "-32768", "32768"},
      {{kind::decimal, 4, 2}, "-99.99", "100.00"},
      {{kind::decimal, 4, 2}, "1.50", "1.5"},
      {{kind::text, 2}, "\xC3\xA9\xC3\xA9", "ab "},
      {{kind::bytes, 1}, "a", "\xC3\xA9"},
      {{kind::time, 0, 3}, "00:00:00.001000", "00:00:00.000100"},
  }));
  const column narrow{.name = "narrow", .type = limits};
  CHECK_NOTHROW(check_fits(narrow, fitting));
  CHECK_THROWS_WITH(check_fits(narrow, other), Catch::StartsWith("column narrow has"));
}

TEST_CASE("parts of different tables get different names that fit", "[portable]") {
  const dialect tight{.max_name_bytes = 14};
  const std::string accents = "\xC3\xA9\xC3\xA9\xC3\xA9";
  const std::string name = part_name(tight, {.name = {.name = "a"}}, accents);
  CHECK(name.size() <= tight.max_name_bytes);
  CHECK(count_characters(name));
  CHECK(name != part_name(tight, {.name = {.name = "b"}}, accents));
  CHECK(name != part_name(tight, {.name = {.name = "a"}}, accents + "x"));
}

}  // namespace hihooi::engines::portable
