#include "routing/sql/range_stack.hpp"

#include "routing/sql/row_conditions.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_steps = 10'000'000;
/// Each entry's keys take a pass over the level's conditions.
constexpr std::size_t max_keyed_entries = 32;

}  // namespace

void range_entry::read_all_columns() {
  is_read = true;
  for (named_cells& cells : candidates) cells.columns.reset();
}

void range_stack::open_level() {
  levels_.push_back({entries_.size(), ctes_.size()});
}

void range_stack::close_level() {
  for (range_entry& entry : entries()) {
    if (!entry.is_read) continue;
    for (named_cells& cells : entry.candidates) {
      cells.keys = keys_of(entry, *cells.relation);
      if (!entry.is_renamed && entries().size() <= max_keyed_entries) {
        cells.condition =
            condition_on_rows(context_, *cells.relation,
                              {entry.name, !levels_.back().merges_columns}, entry.conditions);
      }
      add_use(context_.index, relation_use::read, std::move(cells), context_.found);
    }
  }
  entries_.resize(levels_.back().first_entry);
  ctes_.resize(levels_.back().first_cte);
  levels_.pop_back();
}

bool range_stack::is_cte(name_reference name) const {
  return name.schema.empty() && contains(ctes_, name.name);
}

void range_stack::add(range_entry entry) {
  entries_.push_back(std::move(entry));
}

std::span<range_entry> range_stack::entries() {
  return std::span(entries_).subspan(levels_.empty() ? 0 : levels_.back().first_entry);
}

void range_stack::read_bare(std::string_view name) {
  if (!spend(entries_.size())) return;
  for (range_entry& entry : entries_) {
    if (!read_column(entry, name) && entry.name == name) entry.read_all_columns();
  }
}

bool range_stack::read_qualified(std::string_view qualifier, std::string_view column) {
  if (!spend(entries_.size())) return false;
  bool is_named = false;
  bool is_column = true;
  for (range_entry& entry : entries_) {
    if (entry.name != qualifier) continue;
    is_named = true;
    if (read_column(entry, column)) continue;
    is_column = false;
    entry.read_all_columns();
  }
  return is_named && is_column;
}

void range_stack::read_row(std::string_view qualifier) {
  if (!spend(entries_.size())) return;
  for (range_entry& entry : entries_) {
    if (entry.name == qualifier) entry.read_all_columns();
  }
}

std::vector<value_source> range_stack::keys_of(const range_entry& entry,
                                               const relation_info& relation) {
  if (entry.is_renamed || entries().size() > max_keyed_entries) return {};
  return keys_that_satisfy(context_, relation, {entry.name, !levels_.back().merges_columns},
                           entry.conditions);
}

/// True if every relation that the entry may be has the column.
bool range_stack::read_column(range_entry& entry, std::string_view name) {
  bool all_have_it = !entry.candidates.empty() && !entry.is_renamed;
  for (named_cells& cells : entry.candidates) {
    const column_info* column =
        spend(cells.relation->columns.size()) ? find_column(*cells.relation, name) : nullptr;
    all_have_it = all_have_it && column != nullptr;
    if (column == nullptr) continue;
    entry.is_read = true;
    if (cells.columns && !contains(*cells.columns, name)) cells.columns->push_back(column->name);
  }
  return all_have_it;
}

bool range_stack::spend(std::size_t steps) {
  steps_ += steps;
  if (steps_ > max_steps) context_.found.is_opaque("is too complex to analyse");
  return steps_ <= max_steps;
}

}  // namespace hihooi::routing::sql
