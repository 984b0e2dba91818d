#include "buffer/encoding.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include <catch2/catch.hpp>

#include "buffer/bytes.hpp"
#include "config/failure.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::buffer {
namespace {

using Catch::Contains;

class part_generator {
 public:
  explicit part_generator(unsigned seed) : random_(seed) {}

  tstate_part part() {
    tstate_part made{tsid{any()},
                     static_cast<std::uint32_t>(any()),
                     below(2) == 0,
                     epoch{any()},
                     source_position{any()},
                     static_cast<std::int64_t>(any())};
    for (auto left = 1 + below(3); left > 0; --left) made.content.tables.push_back(table());
    for (auto left = below(8); left > 0; --left) {
      made.content.changes.push_back(change_of(made.content.tables));
    }
    return made;
  }

  void mutate(std::string& bytes) {
    const std::size_t place = below(bytes.size());
    switch (below(5)) {
      case 0: bytes[place] = static_cast<char>(bytes[place] ^ (1 << below(8))); break;
      case 1: bytes[place] = static_cast<char>(below(8)); break;
      case 2: bytes.insert(place, 1 + below(10), '\xff'); break;
      case 3: bytes.erase(place, 1 + below(4)); break;
      default: bytes.resize(place);
    }
  }

 private:
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  std::uint64_t any() { return below(8) == 0 ? UINT64_MAX : random_() >> below(64); }
  std::string text() { return fixtures::noise(below(20) == 0 ? below(300) : below(5), random_()); }

  table_layout table() {
    table_layout made{text(), text()};
    for (auto left = below(5); left > 0; --left) {
      made.columns.push_back({text(), text(), below(3) == 0});
    }
    return made;
  }

  std::vector<value> row(const table_layout& layout) {
    std::vector<value> made;
    for (const column_layout& column : layout.columns) {
      const auto kind = static_cast<value_kind>(column.is_key ? 2 + below(4) : below(6));
      made.push_back({kind, kind >= value_kind::text ? text() : ""});
    }
    return made;
  }

  change change_of(const std::vector<table_layout>& tables) {
    const auto index = static_cast<std::uint32_t>(below(tables.size()));
    const table_layout& layout = tables[index];
    const bool keyed = std::ranges::any_of(layout.columns, &column_layout::is_key);
    switch (below(6)) {
      case 0: return truncation{{index, 0}};
      case 1: return schema_change{text(), text(), {{text(), text()}, {text(), text()}}};
      case 2: return row_change{row_operation::insert, index, {}, row(layout)};
      case 3: return row_change{row_operation::erase, index, row(layout), {}};
      case 4: return row_change{row_operation::update, index, row(layout), row(layout)};
      default:
        return row_change{row_operation::update, index, keyed ? std::vector<value>{} : row(layout),
                          row(layout)};
    }
  }

  std::mt19937_64 random_;
};

void recompute_checksum(std::string& bytes) {
  constexpr std::size_t prefix = 1 + fixed_bytes;
  if (bytes.size() < prefix) return;
  std::string checksum;
  put_fixed(checksum, XXH3_64bits(bytes.data() + prefix, bytes.size() - prefix));
  bytes.replace(1, fixed_bytes, checksum);
}

bool keeps_the_contract(const change_list& content) {
  return std::ranges::all_of(content.changes, [&](const change& item) {
    const auto known = [&](std::uint32_t table) { return table < content.tables.size(); };
    if (const auto* truncated = std::get_if<truncation>(&item)) {
      return std::ranges::all_of(truncated->tables, known);
    }
    const auto* row = std::get_if<row_change>(&item);
    if (row == nullptr || !known(row->table)) return row == nullptr;
    const std::size_t width = content.tables[row->table].columns.size();
    const bool erases = row->operation == row_operation::erase;
    return row->after.size() == (erases ? 0 : width) &&
           (row->before.size() == width || (row->before.empty() && !erases));
  });
}

tstate_part with_change(change item, bool keyed = true) {
  return {.content = {{{"s", "t", {{"a", "int", keyed}, {"b", "text"}}}}, {std::move(item)}}};
}

TEST_CASE("any part decodes to itself") {
  for (unsigned seed = 0; seed < 500; ++seed) {
    CAPTURE(seed);
    const tstate_part part = part_generator{seed}.part();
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

TEST_CASE("the checksum catches any damage") {
  for (unsigned seed = 0; seed < 1'000; ++seed) {
    CAPTURE(seed);
    part_generator generator{seed};
    const std::string whole = encode(generator.part()).bytes;
    std::string bytes = whole;
    generator.mutate(bytes);
    if (bytes != whole) REQUIRE_THROWS_AS(decode(bytes), failure);
  }
}

TEST_CASE("damage under a right checksum is refused, or gives a part that is safe to use") {
  int accepted = 0;
  for (unsigned seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    part_generator generator{seed};
    const std::string whole = encode(generator.part()).bytes;
    for (int round = 0; round < 100; ++round) {
      std::string bytes = whole;
      for (int left = 1 + round % 3; left > 0 && !bytes.empty(); --left) generator.mutate(bytes);
      recompute_checksum(bytes);
      try {
        const tstate_part part = decode(bytes);
        REQUIRE(keeps_the_contract(part.content));
        written_rows written;
        add(written, part.content);
        ++accepted;
      } catch (const failure& error) {
        REQUIRE(std::string_view{error.what()}.starts_with("a TState"));
      }
    }
  }
  CHECK(accepted > 500);
}

}  // namespace
}  // namespace hihooi::buffer
