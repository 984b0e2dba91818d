#include "engines/partial/note.hpp"

#include <algorithm>

#include "buffer/bytes.hpp"
#include "engines/partial/ends.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::partial {
namespace {

using buffer::put_number;
using buffer::put_text;
using config::row_filter;

constexpr std::uint8_t format_version = 1;

void put_table(std::string& out, const routing::held_table& table) {
  put_text(out, table.name.schema);
  put_text(out, table.name.name);
  put_number(out, table.stores_rows ? 1 : 0);
  put_number(out, number(table.rows.what));
  if (table.rows.takes_all()) return;
  put_text(out, table.rows.column);
  put_number(out, number(table.form));
  buffer::put_fixed(out, static_cast<std::uint64_t>(table.rows.low));
  buffer::put_fixed(out, static_cast<std::uint64_t>(table.rows.high));
  put_number(out, table.rows.modulus);
  put_number(out, table.rows.remainder);
}

template <class Enum>
Enum read_enum(buffer::byte_reader& in, Enum last) {
  const std::uint8_t value = in.byte();
  in.require(value <= number(last), "It has a filter of no known kind.");
  return static_cast<Enum>(value);
}

routing::held_table read_table(buffer::byte_reader& in) {
  routing::held_table table{.name = {std::string(in.text()), std::string(in.text())}};
  table.id = table_id_of(table.name.schema, table.name.name);
  table.stores_rows = in.flag();
  table.rows.what = read_enum(in, row_filter::kind::zoned_period);
  if (table.rows.takes_all()) return table;
  table.rows.column = in.text();
  table.form = read_enum(in, routing::key_form::uuid);
  table.rows.low = static_cast<std::int64_t>(in.fixed());
  table.rows.high = static_cast<std::int64_t>(in.fixed());
  table.rows.modulus = static_cast<std::uint32_t>(in.number());
  table.rows.remainder = static_cast<std::uint32_t>(in.number());
  in.require(table.rows.remainder < table.rows.modulus, "It has a filter that takes no row.");
  return table;
}

}  // namespace

bool note::is_for(const std::vector<std::string>& rules) const {
  return std::ranges::is_permutation(choice, rules);
}

std::string encode(const note& kept) {
  std::string out(1, format_version);
  put_number(out, kept.choice.size());
  for (const std::string& rule : kept.choice) put_text(out, rule);
  put_number(out, kept.held.tables.size());
  for (const routing::held_table& table : kept.held.tables) put_table(out, table);
  put_number(out, kept.held.not_held.size());
  for (const auto& [table, reason] : kept.held.not_held) {
    put_text(out, table);
    put_text(out, reason);
  }
  return wire::to_hex(out);
}

note decode_note(const std::string& text) {
  note kept;
  if (text.empty()) return kept;
  const std::string bytes = wire::from_hex(text);
  buffer::byte_reader in{bytes, "a partial replica's note"};
  in.require(wire::to_hex(bytes) == text, "It is not in hex.");
  in.version(format_version);
  for (std::size_t left = in.count(); left > 0; --left) kept.choice.emplace_back(in.text());
  for (std::size_t left = in.count(); left > 0; --left) kept.held.tables.push_back(read_table(in));
  for (std::size_t left = in.count(); left > 0; --left) {
    const std::string table{in.text()};
    kept.held.not_held[table] = in.text();
  }
  in.require(in.rest().empty(), "It goes on after its end.");
  return kept;
}

void check_is_whole(const std::string& note) {
  if (note.empty()) return;
  throw failure("the replica holds only some tables",
                "It was seeded as a partial replica, and has not been seeded whole since.",
                "Use a replica that holds all tables.");
}

}  // namespace hihooi::engines::partial
