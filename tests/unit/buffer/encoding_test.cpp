#include "buffer/encoding.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "tests/unit/buffer/fixtures.hpp"
#include "tests/unit/buffer/part_generator.hpp"

namespace hihooi::buffer {
namespace {

using Catch::Contains;

tstate_part with_change(change item, bool keyed = true) {
  return {.content = {{{"s", "t", {{"a", "int", keyed}, {"b", "text"}}}}, {std::move(item)}}};
}

TEST_CASE("any part decodes to itself") {
  for (unsigned seed = 0; seed < 500; ++seed) {
    CAPTURE(seed);
    const tstate_part part = fixtures::part_generator{seed}.part();
    const encoded_part encoded = encode(part);
    REQUIRE(decode(encoded.bytes) == part);
    REQUIRE(fixtures::same({identify(encoded.bytes)},
                           {{part.id, part.index, part.last, part.position, encoded.bytes}}));
  }
}

TEST_CASE("version 1 keeps its bytes") {
  const value one{value_kind::integer, "1"};
  const value null{};
  const tstate_part part{
      .id = tsid{300},
      .index = 2,
      .leader = epoch{7},
      .position = source_position{9},
      .commit_time_us = 5,
      .content = {
          {{"s", "t", {{"a", "int", true}, {"b", "text"}}}},
          {row_change{row_operation::insert, 0, {}, {one, {value_kind::text, "x"}}},
           row_change{row_operation::update, 0, {}, {one, {value_kind::unchanged}}},
           row_change{row_operation::update, 0, {one, null}, {one, {value_kind::real, "2"}}},
           row_change{row_operation::erase, 0, {one, {value_kind::blob, "z"}}, {}}, truncation{{0}},
           schema_change{"k", "q", {{"n", "v"}}}}}};
  std::string hex;
  for (const char byte : encode(part).bytes) hex += fmt::format("{:02x}", std::uint8_t(byte));
  CHECK(hex ==
        "0149ce76f2e9906313"
        "ac020201070905"
        "010173017402016103696e7401016204746578740006"
        "0000020b310a78"
        "0100020b3101"
        "0200020b3100020b310c32"
        "0300020b310d7a"
        "040100"
        "05016b017101016e0176");
}

TEST_CASE("a newer format is refused by name") {
  std::string bytes = fixtures::part_of(1).bytes;
  bytes[0] = 2;
  CHECK_THROWS_WITH(decode(bytes), Contains("newer format"));
  CHECK_THROWS_WITH(identify(bytes), Contains("newer format"));
}

TEST_CASE("changes that break the contract are refused") {
  const value one{value_kind::text, "1"};
  const value unchanged{value_kind::unchanged};
  const tstate_part part =
      GENERATE_COPY(with_change(row_change{row_operation::insert, 1, {}, {one, one}}),
                    with_change(row_change{row_operation::insert, 0, {}, {one}}),
                    with_change(row_change{row_operation::erase, 0, {}, {}}),
                    with_change(row_change{row_operation::update, 0, {one}, {one, one}}),
                    with_change(row_change{row_operation::update, 0, {}, {unchanged, one}}),
                    with_change(row_change{row_operation::update, 0, {}, {one, one}}, false),
                    with_change(truncation{{0, 1}}));
  CHECK_THROWS_WITH(decode(encode(part).bytes), Contains("damaged"));
}

}  // namespace
}  // namespace hihooi::buffer
