#include "engines/mariadb/table_scan.hpp"

#include <fmt/format.h>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::value_kind;

value_kind kind_of(const column_shape& column) {
  if (column.is_integer() || is_among(column.base_type, {"bit", "year"}))
    return value_kind::integer;
  if (column.is_float() || column.base_type == "decimal") return value_kind::real;
  const bool is_moment = is_among(column.base_type, {"date", "time", "datetime", "timestamp"});
  return is_moment || is_utf8(column.charset) ? value_kind::text : value_kind::blob;
}

/// The server prints a FLOAT with too few digits, and pads a ZEROFILL.
std::string exact_form(const column_shape& column) {
  const std::string name = quote_name(column.name);
  if (column.is_virtual) return "NULL";
  if (column.is_float()) return fmt::format("CAST({} AS DOUBLE)", name);
  if (is_among(column.base_type, {"uuid", "inet4", "inet6"}))
    return fmt::format("CAST({} AS BINARY)", name);
  const value_kind kind = kind_of(column);
  return kind == value_kind::integer || kind == value_kind::real ? name + " + 0" : name;
}

}  // namespace

table_scan::table_scan(connection& server, const table_shape& table, std::string_view condition)
    : server_(server) {
  buffer::table_layout layout{server.database(), table.name};
  std::vector<std::string> expressions;
  for (const column_shape& column : table.columns) {
    layout.columns.push_back({column.name, column.declared(), column.is_key});
    kinds_.push_back(kind_of(column));
    expressions.push_back(exact_form(column));
  }
  layout_ = std::move(layout);
  result_ =
      server.start(fmt::format("SELECT {} FROM {}.{} WHERE {}", fmt::join(expressions, ", "),
                               quote_name(server.database()), quote_name(table.name), condition));
}

bool table_scan::next(std::vector<buffer::value>& row) {
  if (!server_.fetch(*result_, row)) return false;
  for (std::size_t i = 0; i < row.size(); ++i) {
    if (row[i].kind != value_kind::null) row[i].kind = kinds_[i];
  }
  return true;
}

}  // namespace hihooi::engines::mariadb
