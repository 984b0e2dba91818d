#include "engines/postgresql/statements/journal_entry.hpp"

#include <fmt/format.h>

#include "config/failure.hpp"
#include "engines/postgresql/ddl_log.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

failure misfit(std::string_view schema, std::string_view table) {
  return failure("the primary's journal makes no sense",
                 fmt::format("A row of {}.{} does not have its table's columns.", schema, table),
                 "To start anew, run on the primary: UPDATE hihooi.cluster SET history = 0");
}

}  // namespace

row_layout::row_layout(const journal_entry& entry) : text_(entry.layout) {
  auto records = parse_records(text_, true);
  if (records.empty() || records.front().size() != 2) throw misfit(entry.schema, entry.table);
  is_ordered_ = records[0][0].bytes == "t";
  needs_rows_ = records[0][1].bytes == "t";
  buffer::table_layout layout{entry.schema, entry.table};
  for (std::size_t i = 1; i < records.size(); ++i) {
    std::vector<buffer::value>& column = records[i];
    if (column.size() != 4) throw misfit(entry.schema, entry.table);
    is_generated_.push_back(column[3].bytes == "t");
    if (is_generated_.back()) continue;
    layout.columns.push_back(
        {std::move(column[0].bytes), std::move(column[1].bytes), column[2].bytes == "t"});
  }
  table_ = std::move(layout);
}

bool row_layout::describes(const journal_entry& entry) const {
  return entry.layout == text_ && entry.table == table_->name && entry.schema == table_->schema;
}

std::vector<buffer::value> row_layout::values(std::string_view row) const {
  if (row.empty()) return {};
  auto records = parse_records(row, !is_generated_.empty());
  if (records.size() != 1 || records.front().size() != is_generated_.size()) {
    throw misfit(table_->schema, table_->name);
  }
  std::vector<buffer::value> stored;
  stored.reserve(table_->columns.size());
  for (std::size_t i = 0; i < is_generated_.size(); ++i) {
    if (!is_generated_[i]) stored.push_back(std::move(records.front()[i]));
  }
  return stored;
}

buffer::row_change row_layout::change(std::string_view old_row, std::string_view new_row) const {
  using enum buffer::row_operation;
  const buffer::row_operation with_old_row = new_row.empty() ? erase : update;
  buffer::row_change row{.operation = old_row.empty() ? insert : with_old_row,
                         .before = values(old_row),
                         .after = values(new_row)};
  if (row.operation != update) return row;
  bool has_key = false;
  for (std::size_t i = 0; i < row.before.size(); ++i) {
    if (!table_->columns[i].is_key) continue;
    if (row.before[i] != row.after[i]) return row;
    has_key = true;
  }
  if (has_key) row.before.clear();
  return row;
}

}  // namespace hihooi::engines::postgresql::statements
