#include "engines/firebird/table_rows.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/role_failures.hpp"

namespace hihooi::engines::firebird {
namespace {

using buffer::row_operation;
using buffer::value_kind;

constexpr std::uint64_t max_varchar_bytes = 32'765;

bool is_string(const column& item) {
  return item.form == value_form::string || item.form == value_form::fixed_string;
}

bool is_octets(const column& item) {
  return item.type.ends_with(" OCTETS");
}

std::string as_bytes(std::string_view expression, const column& item) {
  const std::uint64_t size = is_string(item) ? item.max_bytes : 32;
  return fmt::format("CAST({} AS {}({}) CHARACTER SET OCTETS)", expression,
                     size > max_varchar_bytes ? "CHAR" : "VARCHAR", size);
}

/// Bytes pass into a string of any character set as they are.
std::string parameter_for(const column& item) {
  if (item.form == value_form::blob) return "CAST(? AS BLOB SUB_TYPE BINARY)";
  return is_string(item) ? fmt::format("CAST({} AS {})", as_bytes("?", item), item.type) : "?";
}

/// `spell` gives the text for each column that `takes` accepts.
template <class Spell>
std::string join_columns(const table& source, const char* separator, Spell spell,
                         bool (*takes)(const column&) = nullptr) {
  std::string list;
  for (const column& item : source.columns) {
    if (takes == nullptr || takes(item)) list += (list.empty() ? "" : separator) + spell(item);
  }
  return list;
}

std::string name_of(const column& item) {
  return quote_name(item.name);
}

std::string equation(const column& item) {
  return name_of(item) + " = " + parameter_for(item);
}

std::string exact_list(const table& source) {
  return join_columns(source, ", ", [](const column& item) { return exact_expression(item); });
}

bool narrows_search(const column& item) {
  return item.form != value_form::blob && item.form != value_form::real;
}

std::string scan_query(const table& source, const std::map<std::size_t, buffer::value>& wanted) {
  std::string filter;
  for (const auto& [place, item] : wanted) {
    const column& each = source.columns.at(place);
    if (narrows_search(each)) filter += (filter.empty() ? " WHERE " : " AND ") + equation(each);
  }
  return fmt::format("SELECT {} FROM {}{}", exact_list(source), quote_name(source.name), filter);
}

void settle_row(const table& source, row& values) {
  for (std::size_t i = 0; i < source.columns.size(); ++i)
    settle_value(source.columns[i], values[i]);
}

}  // namespace

std::string exact_expression(const column& source, std::string_view qualifier) {
  const std::string name = std::string{qualifier} + name_of(source);
  switch (source.form) {
    case value_form::real: return fmt::format("CAST({} AS DOUBLE PRECISION)", name);
    case value_form::blob: return fmt::format("CAST({} AS BLOB SUB_TYPE BINARY)", name);
    case value_form::boolean:
      return as_bytes(fmt::format("DECODE({}, TRUE, 1, FALSE, 0)", name), source);
    default: return as_bytes(name, source);
  }
}

void settle_value(const column& source, buffer::value& item) {
  if (is_null(item)) return;
  switch (source.form) {
    case value_form::integer:
    case value_form::boolean: item.kind = value_kind::integer; return;
    case value_form::decimal:
    case value_form::real: item.kind = value_kind::real; return;
    case value_form::moment:
      item.kind = value_kind::text;
      shorten_fraction(item.bytes);
      return;
    default: break;
  }
  if (source.form == value_form::fixed_string && !is_octets(source)) item.bytes = unpadded(item);
  const bool is_unicode = source.type.ends_with(" UTF8") || source.type.ends_with(" ASCII");
  item.kind = is_unicode ? value_kind::text : value_kind::blob;
}

table_scan::table_scan(transaction& within, const table& source,
                       const std::map<std::size_t, buffer::value>& wanted)
    : table_(source), scan_(within, scan_query(source, wanted)) {
  row parameters;
  for (const auto& [place, item] : wanted) {
    if (narrows_search(source.columns[place])) parameters.push_back(item);
  }
  scan_.start(within, parameters);
}

bool table_scan::next(row& values) {
  if (!scan_.next(values)) return false;
  settle_row(table_, values);
  return true;
}

void table_writer::apply(transaction& within, const buffer::row_change& change) {
  row parameters = change.after;
  if (change.operation != row_operation::insert) {
    const row& old = change.before.empty() ? change.after : change.before;
    for (std::size_t i = 0; i < table_.columns.size(); ++i) {
      if (table_.columns[i].is_key) parameters.push_back(old.at(i));
    }
    if (!table_.has_key()) parameters.push_back(find_record(within, old));
  }
  statement& action = prepared(within, change.operation);
  action.start(within, parameters);
  if (change.operation == row_operation::insert) return;
  if (const std::uint64_t count = action.changed_rows(); count != 1) {
    throw diverged(
        fmt::format("A change to one row of table {} found {} rows.", table_.name, count));
  }
}

void table_writer::truncate(transaction& within) const {
  within.execute("DELETE FROM " + quote_name(table_.name));
}

statement& table_writer::prepared(transaction& within, row_operation operation) {
  if (const auto found = changes_.find(operation); found != changes_.end()) return found->second;
  const std::string name = quote_name(table_.name);
  std::string sql;
  if (operation == row_operation::insert) {
    sql = fmt::format("INSERT INTO {} ({}) VALUES ({})", name, join_columns(table_, ", ", name_of),
                      join_columns(table_, ", ", parameter_for));
  } else if (operation == row_operation::update) {
    sql = fmt::format("UPDATE {} SET {} WHERE {}", name, join_columns(table_, ", ", equation),
                      locator());
  } else {
    sql = fmt::format("DELETE FROM {} WHERE {}", name, locator());
  }
  return changes_.try_emplace(operation, within, sql).first->second;
}

std::string table_writer::locator() const {
  if (!table_.has_key()) return "RDB$DB_KEY = CAST(? AS CHAR(8) CHARACTER SET OCTETS)";
  return join_columns(table_, " AND ", equation, [](const column& item) { return item.is_key; });
}

/// Firebird's equality ignores trailing spaces and perhaps case, so it only narrows the search.
buffer::value table_writer::find_record(transaction& within, const row& wanted) {
  if (!search_) {
    const std::string filter = join_columns(
        table_, " AND ",
        [](const column& item) {
          return name_of(item) + " IS NOT DISTINCT FROM " + parameter_for(item);
        },
        narrows_search);
    search_.emplace(within,
                    fmt::format("SELECT {}, RDB$DB_KEY FROM {} WHERE {}", exact_list(table_),
                                quote_name(table_.name), filter.empty() ? "TRUE" : filter));
  }
  row values;
  for (std::size_t i = 0; i < table_.columns.size(); ++i) {
    if (narrows_search(table_.columns[i])) values.push_back(wanted.at(i));
  }
  search_->start(within, values);
  while (search_->next(values)) {
    settle_row(table_, values);
    if (std::equal(wanted.begin(), wanted.end(), values.begin())) return values.back();
  }
  throw diverged(fmt::format("A change to one row of table {} found none.", table_.name));
}

}  // namespace hihooi::engines::firebird
