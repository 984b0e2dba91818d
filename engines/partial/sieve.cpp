#include "engines/partial/sieve.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/portable/outdated.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::partial {
namespace {

using buffer::row_operation;

bool is_unchanged(const buffer::value& value) {
  return value.kind == buffer::value_kind::unchanged;
}

/// A filter spells it as the catalog does, which is in lower case where case does not matter.
std::optional<std::size_t> find_column(const buffer::table_layout& layout,
                                       const std::string& name) {
  const std::vector<buffer::column_layout>& columns = layout.columns;
  auto found = std::ranges::find(columns, name, &buffer::column_layout::name);
  if (found == columns.end()) {
    found = std::ranges::find(columns, name,
                              [](const auto& each) { return wire::lower_case(each.name); });
  }
  if (found == columns.end()) return std::nullopt;
  return found - columns.begin();
}

portable::outdated cannot_judge(const routing::held_table& table) {
  return portable::outdated(fmt::format("a change of {} does not tell its row's {}",
                                        name_of(table.name), table.rows.column));
}

}  // namespace

sieve::sieve(const routing::holdings& held, table_list tables) : held_(held) {
  for (const table_facts& table : tables) known_.insert(id_of(table));
}

bool sieve::is_absent(const buffer::table_layout& layout) const {
  const table_id id = table_id_of(layout.schema, layout.name);
  return held_.find(id) == nullptr && known_.contains(id);
}

sieve::treatment sieve::treatment_of(const buffer::table_layout& layout) const {
  const routing::held_table* table = held_.find(table_id_of(layout.schema, layout.name));
  if (table == nullptr || table->rows.takes_all()) return {.is_absent = is_absent(layout)};
  const std::optional<std::size_t> column = find_column(layout, table->rows.column);
  if (!column) throw cannot_judge(*table);
  return {.filtered = table,
          .column = *column,
          .tells_old_value = layout.columns[*column].is_key ||
                             std::ranges::none_of(layout.columns, &buffer::column_layout::is_key)};
}

std::optional<buffer::row_change> sieve::sift(const buffer::table_layout& layout,
                                              const buffer::row_change& change) {
  auto known = treatments_.find(&layout);
  if (known == treatments_.end()) known = treatments_.emplace(&layout, treatment_of(layout)).first;
  const treatment& how = known->second;
  if (how.is_absent) return std::nullopt;
  if (how.filtered == nullptr) return change;

  const routing::held_table& table = *how.filtered;
  if (change.operation != row_operation::insert && !how.tells_old_value) throw cannot_judge(table);
  const auto is_inside = [&](const std::vector<buffer::value>& row) {
    if (is_unchanged(row[how.column])) throw cannot_judge(table);
    return takes(table, row[how.column]);
  };
  // A change with one row is an insert, an erase, or an update that keeps its key.
  const bool was_inside = is_inside(change.before.empty() ? change.after : change.before);
  const bool has_moved =
      !change.before.empty() && !change.after.empty() && is_inside(change.after) != was_inside;
  if (!has_moved) return was_inside ? std::optional{change} : std::nullopt;
  if (was_inside) return buffer::row_change{row_operation::erase, change.table, change.before};
  if (std::ranges::any_of(change.after, is_unchanged)) {
    throw portable::outdated(
        fmt::format("a row has moved into its part of {}", name_of(table.name)),
        "The primary's log lacks a large value of it, which the update did not change.",
        "Give the table REPLICA IDENTITY FULL, and such a move needs no seeding.");
  }
  return buffer::row_change{row_operation::insert, change.table, {}, change.after};
}

row_test::row_test(routing::held_table table, const buffer::table_layout& layout)
    : table_(std::move(table)) {
  if (table_.rows.takes_all()) return;
  const auto column = find_column(layout, table_.rows.column);
  if (!column) {
    throw failure(fmt::format("{} has no column {}", name_of(table_.name), table_.rows.column));
  }
  column_ = *column;
}

}  // namespace hihooi::engines::partial
