#include <xxhash.h>

#include <algorithm>
#include <array>

#include "buffer/bytes.hpp"
#include "buffer/encoding.hpp"
#include "config/failure.hpp"
#include "engines/postgresql/stream_decoder.hpp"
#include "tests/fuzz/fuzzing.hpp"
#include "tests/unit/buffer/part_generator.hpp"
#include "tests/unit/engines/postgresql/sample_stream.hpp"

namespace hihooi::fuzz {
namespace {

using namespace std::string_view_literals;
namespace postgresql = engines::postgresql;

bool fits_tables(const buffer::change& item, const std::vector<buffer::shared_layout>& tables) {
  const auto known = [&](std::uint32_t table) { return table < tables.size(); };
  if (const auto* truncated = std::get_if<buffer::truncation>(&item)) {
    return std::ranges::all_of(truncated->tables, known);
  }
  const auto* row = std::get_if<buffer::row_change>(&item);
  if (row == nullptr || !known(row->table)) return row == nullptr;
  const std::size_t width = tables[row->table]->columns.size();
  const bool erases = row->operation == buffer::row_operation::erase;
  return row->after.size() == (erases ? 0 : width) &&
         (row->before.size() == width || (row->before.empty() && !erases));
}

/// Checks what the changes' users rely on, and then uses them as the TM does.
void use(const buffer::change_list& content) {
  for (const buffer::change& item : content.changes) {
    require(fits_tables(item, content.tables), "a change fits a table of its part");
  }
  buffer::written_rows written;
  buffer::add(written, content);
}

void recompute_checksum(std::string& bytes) {
  constexpr std::size_t prefix = 1 + buffer::fixed_bytes;
  if (bytes.size() < prefix) return;
  std::string checksum;
  buffer::put_fixed(checksum, XXH3_64bits(bytes.data() + prefix, bytes.size() - prefix));
  bytes.replace(1, buffer::fixed_bytes, checksum);
}

std::optional<buffer::tstate_part> try_decode(std::string_view bytes) {
  try {
    return buffer::decode(fenced{bytes}.view());
  } catch (const failure& error) {
    require(std::string_view{error.what()}.starts_with("a TState"), "an error names its subject");
    return std::nullopt;
  }
}

constexpr std::array log_words{"("sv,
                               ")"sv,
                               ","sv,
                               "\""sv,
                               "\\"sv,
                               "'"sv,
                               ";"sv,
                               "$$"sv,
                               "/*"sv,
                               "U&"sv,
                               "\nPL/"sv,
                               " END"sv,
                               " BEGIN ATOMIC "sv};

/// Entries of hihooi.log, as kind, body, tag, frames, query, ordinal, login and escapes.
std::vector<std::vector<std::string>> sample_entries() {
  return {
      {"statement", "", "CREATE TABLE", "",
       "SELECT 1; CREATE TABLE a (n int UNIQUE USING INDEX TABLESPACE s) TABLESPACE s", "1"},
      {"statement", "", "CREATE MATERIALIZED VIEW", "",
       R"(CREATE MATERIALIZED VIEW v AS SELECT 'a\'', U&"b" WITH DATA)", "1", "ann", "t"},
      {"statement", "", "ALTER TABLE", "SQL function \"f\" statement 2",
       "SELECT 1; ALTER TABLE a SET TABLESPACE s, OWNER TO SESSION_USER", "", "ann"},
      {"statement", "", "CREATE FUNCTION",
       "SQL statement \"CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT 1; END\"\nPL/pgSQL"},
      {"dropped", "DROP TABLE a", "DROP TABLE"},
      {"script"},
      {"table", "(public,u)(a,text)(\"b c\",integer)"},
      {"rows", R"((1,"a ""b"" \\")(,))"}};
}

void damage_stream(dice& roll, std::vector<std::string>& stream) {
  static const auto entries = sample_entries();
  const auto place = stream.begin() + static_cast<std::ptrdiff_t>(roll.below(stream.size()));
  switch (roll.below(8)) {
    case 0: std::swap(*place, roll.pick(stream)); break;
    case 1: stream.erase(place); break;
    case 2: stream.insert(place, std::string{roll.pick(stream)}); break;
    case 3:
    case 4: *place = roll.damage(*place); break;
    default:
      // A field is damaged before it gets its length, so that it reaches the log's own parsers.
      std::vector<std::string> fields = roll.pick(entries);
      std::string& longest = *std::ranges::max_element(fields, {}, &std::string::size);
      std::string& field = roll.one_in(4) ? roll.pick(fields) : longest;
      field = roll.damage(field, log_words);
      stream.insert(place, postgresql::fixtures::logged(fields));
  }
}

}  // namespace

outcome replication_stream(dice& roll) {
  static const std::vector<std::string> sample = postgresql::fixtures::sample_stream();
  std::vector<std::string> stream = sample;
  for (std::size_t left = 1 + roll.below(2); left > 0; --left) damage_stream(roll, stream);
  postgresql::stream_decoder decoder{source_position{}, {}};
  try {
    for (const std::string& bytes : stream) {
      decoder.feed(postgresql::pgoutput::parse(fenced{bytes}.view()));
    }
  } catch (const failure&) {
    return outcome::refused;
  }
  for (const engines::captured& part : decoder.take_output()) use(part.content);
  return outcome::accepted;
}

outcome tstate(dice& roll) {
  const std::string whole = encode(buffer::fixtures::part_generator{roll.any()}.part()).bytes;
  std::string bytes = roll.damage(whole);
  require(bytes == whole || !try_decode(bytes), "the checksum catches any damage");
  recompute_checksum(bytes);
  const std::optional<buffer::tstate_part> part = try_decode(bytes);
  if (!part) return outcome::refused;
  use(part->content);
  require(buffer::identify(bytes).id == part->id, "a part is identified as it is decoded");
  require(try_decode(encode(*part).bytes) == part, "an accepted part decodes to itself");
  return outcome::accepted;
}

}  // namespace hihooi::fuzz
