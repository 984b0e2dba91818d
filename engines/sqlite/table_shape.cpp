#include "engines/sqlite/table_shape.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/sqlite/own_tables.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using wire::lower_case;

std::vector<row> inspect(connection& database, const char* pragma, std::string_view name) {
  return database.run(fmt::format("PRAGMA main.{}({})", pragma, quote_name(name)));
}

std::string rowid_name(connection& database, const table_shape& shape) {
  for (const char* name : {"rowid", "_rowid_", "oid"}) {
    if (std::ranges::count(shape.columns, name, &column_shape::name) == 0) return name;
  }
  database.raise(SQLITE_ERROR,
                 fmt::format("table {} cannot be replicated while it has all of the columns rowid, "
                             "_rowid_ and oid; rename one",
                             shape.layout.name));
}

void lay_out(connection& database, table_shape& shape) {
  std::vector<buffer::column_layout>& laid = shape.layout.columns;
  const bool key_is_rowid = shape.has_rowid && shape.key_index.empty();
  for (std::size_t i = 0; i < shape.columns.size(); ++i) {
    const column_shape& column = shape.columns[i];
    if (column.is_generated) continue;
    if (column.is_key && key_is_rowid) shape.rowid_alias = i;
    if (column.is_key && (key_is_rowid || !shape.has_rowid)) shape.locator.push_back(laid.size());
    laid.push_back({column.name, column.type, column.is_key});
  }
  if (shape.locator.empty()) {
    shape.locator.push_back(laid.size());
    laid.push_back({rowid_name(database, shape), "rowid", false});
  }
}

}  // namespace

affinity affinity_of(std::string_view declared_type) {
  const std::string type = lower_case(declared_type);
  const auto has = [&](const char* part) { return type.find(part) != std::string::npos; };
  if (has("int")) return affinity::integer;
  if (has("char") || has("clob") || has("text")) return affinity::text;
  if (has("blob") || type.empty()) return affinity::blob;
  if (has("real") || has("floa") || has("doub")) return affinity::real;
  return affinity::numeric;
}

std::string table_shape::sql_name() const {
  return "main." + quote_name(layout.name);
}

std::string table_shape::column_list() const {
  std::string list;
  for (const buffer::column_layout& column : layout.columns) {
    list += (list.empty() ? "" : ", ") + quote_name(column.name);
  }
  return list;
}

std::string table_shape::scan() const {
  return fmt::format("SELECT {} FROM {} NOT INDEXED", column_list(), sql_name());
}

std::optional<table_shape> load_shape(connection& database, std::string_view name) {
  if (is_own_table(name)) return std::nullopt;
  const std::vector<row> listed = inspect(database, "table_list", name);
  if (listed.empty() || listed[0][2].bytes != "table") return std::nullopt;
  table_shape shape{.has_rowid = integer_of(listed[0][4]) == 0,
                    .layout = {main_schema, lower_case(name)}};
  for (const row& column : inspect(database, "table_xinfo", name)) {
    const std::int64_t hidden = integer_of(column[6]);
    shape.columns.push_back({.name = lower_case(column[1].bytes),
                             .type = column[2].bytes,
                             .is_key = integer_of(column[5]) != 0,
                             .is_generated = hidden != 0,
                             .is_stored = hidden != 2});
  }
  for (const row& index : inspect(database, "index_list", name)) {
    if (index[3].bytes == "pk") shape.key_index = index[1].bytes;
  }
  lay_out(database, shape);
  return shape;
}

std::vector<table_shape> load_shapes(connection& database) {
  std::vector<table_shape> shapes;
  for (const row& table : database.run("SELECT name FROM main.sqlite_master WHERE type = 'table' "
                                       "AND name NOT GLOB 'sqlite_*' ORDER BY lower(name)")) {
    if (auto shape = load_shape(database, table[0].bytes)) shapes.push_back(std::move(*shape));
  }
  return shapes;
}

bool shape_cache::refresh() {
  const std::int64_t version = database_.integer("PRAGMA main.schema_version");
  if (version_ == version) return false;
  shapes_.clear();
  database_.refresh_schema();
  version_ = version;
  return true;
}

const table_shape* shape_cache::find(const std::string& name) {
  auto found = shapes_.find(name);
  if (found == shapes_.end()) found = shapes_.emplace(name, load_shape(database_, name)).first;
  return found->second ? &*found->second : nullptr;
}

}  // namespace hihooi::engines::sqlite
