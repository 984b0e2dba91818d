#include "buffer/encoding.hpp"

#include <xxhash.h>

#include <algorithm>
#include <limits>

#include "buffer/bytes.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::uint8_t format_version = 1;
constexpr std::size_t prefix_bytes = 1 + fixed_bytes;
constexpr int value_kind_bits = 3;

enum class change_tag : std::uint8_t {
  insert,
  update,
  update_with_before,
  erase,
  truncate,
  schema
};

std::uint64_t checksum(std::string_view bytes) {
  return XXH3_64bits(bytes.data(), bytes.size());
}

bool has_bytes(value_kind kind) {
  return kind != value_kind::null && kind != value_kind::unchanged;
}

// Writing -----------------------------------------------------------------------------------------

void put(std::string& out, change_tag tag) {
  out.push_back(static_cast<char>(tag));
}

void put(std::string& out, const table_layout& table) {
  put_text(out, table.schema);
  put_text(out, table.name);
  put_number(out, table.columns.size());
  for (const column_layout& column : table.columns) {
    put_text(out, column.name);
    put_text(out, column.type);
    out.push_back(static_cast<char>(column.is_key));
  }
}

void put(std::string& out, const std::vector<value>& row) {
  put_number(out, row.size());
  for (const value& cell : row) {
    const std::string_view bytes = has_bytes(cell.kind) ? cell.bytes : std::string_view{};
    put_number(out, bytes.size() << value_kind_bits | number(cell.kind));
    out.append(bytes);
  }
}

change_tag tag_of(const row_change& row) {
  if (row.operation == row_operation::insert) return change_tag::insert;
  if (row.operation == row_operation::erase) return change_tag::erase;
  return row.before.empty() ? change_tag::update : change_tag::update_with_before;
}

bool has_before(change_tag tag) {
  return tag == change_tag::update_with_before || tag == change_tag::erase;
}

void put(std::string& out, const row_change& row) {
  const change_tag tag = tag_of(row);
  put(out, tag);
  put_number(out, row.table);
  if (has_before(tag)) put(out, row.before);
  if (tag != change_tag::erase) put(out, row.after);
}

void put(std::string& out, const truncation& truncated) {
  put(out, change_tag::truncate);
  put_number(out, truncated.tables.size());
  for (const std::uint32_t table : truncated.tables) put_number(out, table);
}

void put(std::string& out, const schema_change& schema) {
  put(out, change_tag::schema);
  put_text(out, schema.kind);
  put_text(out, schema.text);
  put_number(out, schema.context.size());
  for (const auto& [name, setting] : schema.context) {
    put_text(out, name);
    put_text(out, setting);
  }
}

// Reading -----------------------------------------------------------------------------------------

/// Leaves `in` at the part's tables.
tstate_part read_header(byte_reader& in) {
  in.version(format_version);
  const std::uint64_t expected = in.fixed();
  in.require(checksum(in.rest()) == expected, "Its checksum does not match.");
  tstate_part part;
  part.id = tsid{in.number()};
  const std::uint64_t index = in.number();
  in.require(index <= std::numeric_limits<std::uint32_t>::max(), "Its part number is too large.");
  part.index = static_cast<std::uint32_t>(index);
  part.last = in.flag();
  part.leader = epoch{in.number()};
  part.position = source_position{in.number()};
  part.commit_time_us = static_cast<std::int64_t>(in.number());
  return part;
}

table_layout read_table(byte_reader& in) {
  table_layout table{std::string{in.text()}, std::string{in.text()}};
  for (std::size_t left = in.count(); left > 0; --left) {
    table.columns.push_back({std::string{in.text()}, std::string{in.text()}, in.flag()});
  }
  return table;
}

/// Moves past a table, and returns its bytes.
std::string_view skip_table(byte_reader& in) {
  const std::string_view start = in.rest();
  in.text();
  in.text();
  for (std::size_t left = in.count(); left > 0; --left) {
    in.text();
    in.text();
    in.byte();
  }
  return start.substr(0, start.size() - in.rest().size());
}

std::uint32_t read_table_index(byte_reader& in, const std::vector<shared_layout>& tables) {
  const std::uint64_t index = in.number();
  in.require(index < tables.size(), "A change names a table that the part lacks.");
  return static_cast<std::uint32_t>(index);
}

std::vector<value> read_row(byte_reader& in, const table_layout& table) {
  in.require(in.count() == table.columns.size(), "A row is not as wide as its table.");
  std::vector<value> row(table.columns.size());
  for (value& cell : row) {
    const std::uint64_t head = in.number();
    const std::uint64_t size = head >> value_kind_bits;
    cell.kind = static_cast<value_kind>(head & ((1U << value_kind_bits) - 1));
    in.require(cell.kind <= value_kind::blob, "A value is of no known kind.");
    in.require(size == 0 || has_bytes(cell.kind), "A null or unchanged value has bytes.");
    if (size > 0) cell.bytes = in.take(size);
  }
  return row;
}

row_change read_row_change(byte_reader& in, change_tag tag,
                           const std::vector<shared_layout>& tables) {
  row_change row{.operation = row_operation::update, .table = read_table_index(in, tables)};
  const table_layout& table = tables[row.table];
  if (tag == change_tag::insert) row.operation = row_operation::insert;
  if (tag == change_tag::erase) row.operation = row_operation::erase;
  if (has_before(tag)) row.before = read_row(in, table);
  if (tag != change_tag::erase) row.after = read_row(in, table);
  for (std::size_t i = 0; i < row.after.size(); ++i) {
    in.require(row.after[i].kind != value_kind::unchanged || !table.columns[i].is_key,
               "A row lacks its key.");
  }
  in.require(tag != change_tag::update || table.columns.empty() ||
                 std::ranges::any_of(table.columns, &column_layout::is_key),
             "An update of a table with no key lacks the old row.");
  return row;
}

truncation read_truncation(byte_reader& in, const std::vector<shared_layout>& tables) {
  truncation truncated;
  for (std::size_t left = in.count(); left > 0; --left) {
    truncated.tables.push_back(read_table_index(in, tables));
  }
  return truncated;
}

schema_change read_schema_change(byte_reader& in) {
  schema_change schema{std::string{in.text()}, std::string{in.text()}};
  for (std::size_t left = in.count(); left > 0; --left) {
    const std::string_view name = in.text();
    schema.context.emplace_back(name, in.text());
  }
  return schema;
}

change read_change(byte_reader& in, const std::vector<shared_layout>& tables) {
  const change_tag tag{in.byte()};
  in.require(tag <= change_tag::schema, "A change is of no known kind.");
  if (tag == change_tag::schema) return read_schema_change(in);
  if (tag == change_tag::truncate) return read_truncation(in, tables);
  return read_row_change(in, tag, tables);
}

std::size_t memory_of(const std::vector<value>& row) {
  std::size_t total = row.size() * sizeof(value);
  for (const value& cell : row) total += cell.bytes.size();
  return total;
}

}  // namespace

encoded_part encode(const tstate_part& part) {
  std::string out(prefix_bytes, '\0');
  out.reserve(512);
  put_number(out, number(part.id));
  put_number(out, part.index);
  out.push_back(static_cast<char>(part.last));
  put_number(out, number(part.leader));
  put_number(out, number(part.position));
  put_number(out, static_cast<std::uint64_t>(part.commit_time_us));
  put_number(out, part.content.tables.size());
  for (const table_layout& table : part.content.tables) put(out, table);
  put_number(out, part.content.changes.size());
  for (const change& item : part.content.changes) {
    std::visit([&](const auto& each) { put(out, each); }, item);
  }
  std::string prefix(1, static_cast<char>(format_version));
  put_fixed(prefix, checksum(std::string_view{out}.substr(prefix_bytes)));
  std::ranges::copy(prefix, out.begin());
  return {part.id, part.index, part.last, part.position, std::move(out)};
}

tstate_part decode(std::string_view bytes) {
  return part_decoder{}.decode(bytes);
}

shared_layout part_decoder::read_layout(byte_reader& in) {
  constexpr std::size_t most_layout_bytes = 256 * 1024;
  byte_reader start = in;
  const std::string_view bytes = skip_table(in);
  const auto known = layouts_.find(bytes);
  if (known != layouts_.end()) return known->second;
  if (layout_bytes_ > most_layout_bytes) *this = {};
  layout_bytes_ += bytes.size();
  return layouts_.emplace(std::string{bytes}, read_table(start)).first->second;
}

tstate_part part_decoder::decode(std::string_view bytes) {
  // A list reserves little ahead of its items, so that a false length costs no memory.
  constexpr std::size_t most_reserved = 4096;
  byte_reader in{bytes, "a TState"};
  tstate_part part = read_header(in);
  auto& [tables, changes] = part.content;
  const std::size_t table_count = in.count();
  tables.reserve(std::min(table_count, most_reserved));
  while (tables.size() < table_count) tables.push_back(read_layout(in));
  const std::size_t change_count = in.count();
  changes.reserve(std::min(change_count, most_reserved));
  while (changes.size() < change_count) changes.push_back(read_change(in, tables));
  in.require(in.rest().empty(), "Bytes follow its end.");
  return part;
}

encoded_part identify(std::string bytes) {
  byte_reader in{bytes, "a TState"};
  const tstate_part header = read_header(in);
  return {header.id, header.index, header.last, header.position, std::move(bytes)};
}

std::size_t decoded_bytes(const tstate_part& part) {
  std::size_t total = sizeof(part) + part.content.changes.capacity() * sizeof(change);
  total += part.content.tables.capacity() * sizeof(shared_layout);
  for (const change& item : part.content.changes) {
    if (const auto* row = std::get_if<row_change>(&item)) {
      total += memory_of(row->before) + memory_of(row->after);
    } else if (const auto* schema = std::get_if<schema_change>(&item)) {
      total += schema->text.size();
    }
  }
  return total;
}

std::size_t decoded_bytes(const table_layout& layout) {
  return sizeof(layout) + layout.columns.capacity() * sizeof(column_layout);
}

}  // namespace hihooi::buffer
