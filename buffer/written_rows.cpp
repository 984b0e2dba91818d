#include <algorithm>

#include "buffer/logged_statement.hpp"

namespace hihooi::buffer {
namespace {

struct table_writes {
  routing::table_access access;
  bool touched = false;
  bool reshaped = false;
};

row_key key_of(const table_layout& layout, const std::vector<value>& row) {
  std::vector<std::string_view> key;
  for (std::size_t i = 0; i < row.size(); ++i) {
    if (layout.columns[i].is_key) key.push_back(row[i].bytes);
  }
  return row_key_of(key);
}

void add_row(table_writes& table, const table_layout& layout, const row_change& change) {
  table.touched = true;
  table.reshaped = table.reshaped || change.operation != row_operation::update;
  if (table.access.all_rows) return;
  std::vector<row_key>& rows = table.access.rows;
  if (!change.after.empty()) rows.push_back(key_of(layout, change.after));
  if (change.before.empty()) return;
  const row_key before = key_of(layout, change.before);
  if (change.after.empty() || before != rows.back()) {
    rows.push_back(before);
    table.reshaped = true;
  }
}

void add_reshaped(written_rows& written, table_id table) {
  const auto place = std::ranges::lower_bound(written.reshaped, table);
  if (place == written.reshaped.end() || *place != table) written.reshaped.insert(place, table);
}

void add_statement(written_rows& written, const row_change& row) {
  const written_rows more = to_statement(row).written;
  routing::add(written.writes, more.writes);
  for (const table_id table : more.reshaped) add_reshaped(written, table);
}

}  // namespace

void add(written_rows& written, const change_list& changes) {
  std::vector<table_writes> tables;
  tables.reserve(changes.tables.size());
  for (const table_layout& layout : changes.tables) {
    tables.push_back({{.table = table_id_of(layout.schema, layout.name),
                       .all_rows = std::ranges::none_of(layout.columns, &column_layout::is_key)}});
  }
  for (const change& item : changes.changes) {
    if (const auto* row = std::get_if<row_change>(&item)) {
      if (holds_statements(changes.tables[row->table])) {
        add_statement(written, *row);
      } else {
        add_row(tables[row->table], changes.tables[row->table], *row);
      }
    } else if (const auto* truncated = std::get_if<truncation>(&item)) {
      for (const std::uint32_t index : truncated->tables) {
        tables[index] = {{.table = tables[index].access.table}, true, true};
      }
    } else {
      written.writes = routing::everything();
    }
  }
  for (table_writes& table : tables) {
    if (table.reshaped) add_reshaped(written, table.access.table);
    if (table.touched) routing::add(written.writes, std::move(table.access));
  }
}

}  // namespace hihooi::buffer
