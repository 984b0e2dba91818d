#include "engines/mariadb/row_writer.hpp"

#include <fmt/format.h>

#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::row_operation;
using buffer::value_kind;

constexpr std::size_t batch_bytes = 128 * 1024;
constexpr std::size_t large_row_bytes = 128 * 1024;
constexpr std::size_t long_value_bytes = 256;
constexpr std::size_t chunk_bytes = 448 * 1024;
constexpr std::size_t sequence_round_column = 7;

/// A strict mode refuses the empty value that an ENUM has in place of an invalid one.
constexpr std::string_view leniently =
    "SET STATEMENT sql_mode = 'ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO,NO_BACKSLASH_ESCAPES' "
    "FOR ";

bool has_empty_enum(const table_shape& table, const std::vector<buffer::value>& values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool is_empty = values[i].kind != value_kind::null && values[i].bytes.empty();
    if (is_empty && table.columns[i].base_type == "enum") return true;
  }
  return false;
}

void append_item(std::string& list, std::string_view separator, std::string_view item) {
  if (!list.empty()) list += separator;
  list += item;
}

}  // namespace

row_writer::row_writer(own_connection& server) : server_(server) {
  if (mysql_set_server_option(server.handle(), MYSQL_OPTION_MULTI_STATEMENTS_ON) != 0)
    server.raise();
}

void row_writer::write(const buffer::table_layout& layout, const buffer::row_change& change) {
  const std::string_view note = note_in(layout);
  if (note == cascade_note) {
    cascades_next_ = true;
    return;
  }
  const bool cascades = std::exchange(cascades_next_, false);
  const table_shape& table = shape_of(layout);
  if (!table.unheld.empty()) return;
  if (!note.empty()) {
    throw diverged(fmt::format("A change to table {} cannot be read: {}.", layout.name,
                               change.before.at(0).bytes));
  }
  if (cascades) add("SET foreign_key_checks = 1", {});
  write(table, change);
  if (cascades) add("SET foreign_key_checks = 0", {});
}

void row_writer::write(const table_shape& table, const buffer::row_change& change) {
  write_row(table, change);
  for (; staged_ > 0; --staged_) add(fmt::format("SET @v{} = NULL", staged_), {});
  if (batch_.size() >= batch_bytes) flush();
}

void row_writer::flush() {
  if (batch_.empty()) return;
  const std::vector<expectation> expected = std::exchange(expected_, {});
  open_insert_ = nullptr;
  server_.start(std::exchange(batch_, {}));
  std::string difference;
  for (const expectation& next : expected) {
    const std::uint64_t found = mysql_affected_rows(server_.handle());
    if (next.table != nullptr && found != next.rows && difference.empty()) {
      difference = fmt::format("A change to table {} found {} rows in place of {}.",
                               next.table->name, found, next.rows);
    }
    server_.next_result();
  }
  if (!difference.empty()) throw diverged(difference);
}

void row_writer::reset() {
  batch_.clear();
  expected_.clear();
  open_insert_ = nullptr;
  cascades_next_ = false;
  shapes_.reset();
}

const table_shapes& row_writer::shapes() {
  if (!shapes_) shapes_ = load_shapes(server_);
  return *shapes_;
}

const table_shape& row_writer::shape_of(const buffer::table_layout& layout) {
  const auto found = shapes().find(layout.name);
  if (found == shapes().end()) throw diverged(fmt::format("It has no table {}.", layout.name));
  const table_shape& table = found->second;
  if (table.unheld.empty() && note_in(layout).empty() &&
      !std::ranges::equal(table.columns, layout.columns, {}, &column_shape::name,
                          &buffer::column_layout::name)) {
    throw diverged(fmt::format("Its table {} has other columns.", layout.name));
  }
  return table;
}

void row_writer::write_row(const table_shape& table, const buffer::row_change& change) {
  const std::string name = quote_name(table.name);
  if (table.what == table_shape::kind::sequence) {
    // It never goes back, though the primary may log two of its steps in the other order.
    return add(fmt::format("DO SETVAL({}, {}, 0, {})", name, change.after.at(0).bytes,
                           change.after.at(sequence_round_column).bytes),
               {});
  }
  std::size_t bytes = 0;
  for (const row* values : {&change.before, &change.after}) {
    for (const buffer::value& item : *values) bytes += item.bytes.size();
  }
  is_large_ = bytes > large_row_bytes;
  const bool is_lenient = has_empty_enum(table, change.after);
  if (change.operation == row_operation::insert) return insert(table, change.after, is_lenient);
  const std::string where = filter(table, change.before);
  if (change.operation == row_operation::erase)
    return add(fmt::format("DELETE FROM {} {}", name, where), {&table, 1});
  std::string assignments;
  for (std::size_t i = 0; i < table.columns.size(); ++i) {
    const column_shape& column = table.columns[i];
    if (column.is_generated || (change.before[i] == change.after[i] && !column.is_auto_updated))
      continue;
    append_item(assignments, ",", quote_name(column.name) + '=' + literal(column, change.after[i]));
  }
  if (assignments.empty()) return;
  add(fmt::format("{}UPDATE {} SET {} {}", is_lenient ? leniently : "", name, assignments, where),
      {&table, 1});
}

void row_writer::insert(const table_shape& table, const row& values, bool is_lenient) {
  std::string literals;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!table.columns[i].is_generated)
      append_item(literals, ",", literal(table.columns[i], values[i]));
  }
  if (open_insert_ == &table && !is_lenient) {
    batch_.append(",(").append(literals) += ')';
    ++expected_.back().rows;
    return;
  }
  std::string names;
  for (const column_shape& column : table.columns) {
    if (!column.is_generated) append_item(names, ",", quote_name(column.name));
  }
  add(fmt::format("{}INSERT INTO {} ({}) VALUES ({})", is_lenient ? leniently : "",
                  quote_name(table.name), names, literals),
      {&table, 1});
  if (!is_lenient) open_insert_ = &table;
}

void row_writer::add(std::string_view statement, expectation expected) {
  append_item(batch_, ";", statement);
  expected_.push_back(expected);
  open_insert_ = nullptr;
}

/// With no key, text must match byte by byte: another row may be equal under its collation.
std::string row_writer::filter(const table_shape& table, const row& values) {
  const bool has_key = table.has_key();
  std::string terms;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const column_shape& column = table.columns[i];
    if (has_key ? !column.is_key : column.is_generated) continue;
    const std::string name = quote_name(column.name);
    const std::string value = literal(column, values[i]);
    append_item(terms, " AND ", fmt::format("{}<=>{}", name, value));
    if (!has_key && !column.charset.empty())
      terms += fmt::format(" AND BINARY {}<=>BINARY {}", name, value);
  }
  return fmt::format("WHERE {}{}", terms, has_key ? "" : " LIMIT 1");
}

std::string row_writer::literal(const column_shape& column, const buffer::value& item) {
  if (item.kind == value_kind::null) return "NULL";
  if (item.kind == value_kind::integer || item.kind == value_kind::real) {
    return column.is_float() && item.bytes.find('e') == std::string::npos ? item.bytes + "e0"
                                                                          : item.bytes;
  }
  if (column.charset.empty() && item.kind == value_kind::text) return quote_text(item.bytes);
  const std::string charset = column.charset.empty() ? "binary" : column.charset;
  if (!is_large_ || item.bytes.size() < long_value_bytes)
    return '_' + charset + quote_text(item.bytes);

  // Any value fits `max_allowed_packet`, but its row need not.
  std::string variable = fmt::format("@v{}", ++staged_);
  for (std::size_t start = 0; start < item.bytes.size(); start += chunk_bytes) {
    flush();
    add(fmt::format("SET {} = CONCAT({}, _binary{})", variable, start == 0 ? "_binary''" : variable,
                    quote_text(std::string_view{item.bytes}.substr(start, chunk_bytes))),
        {});
  }
  flush();
  if (column.charset.empty()) return variable;
  return fmt::format("(CONVERT({} USING {}) COLLATE {})", variable, charset, column.collation);
}

}  // namespace hihooi::engines::mariadb
