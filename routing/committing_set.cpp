#include "routing/committing_set.hpp"

#include <algorithm>
#include <cassert>

namespace hihooi::routing {
namespace {

template <class Key>
void count_key(absl::flat_hash_map<Key, int>& counts, const Key& key, int step) {
  const auto entry = counts.try_emplace(key, 0).first;
  entry->second += step;
  assert(entry->second >= 0);
  if (entry->second == 0) counts.erase(entry);
}

}  // namespace

void committing_set::column_counts::count(const table_access& write, int step) {
  any_ += step;
  if (write.all_columns) all_ += step;
  for (const column_id column : write.columns) count_key(named_, column, step);
}

bool committing_set::column_counts::affects(const table_access& read) const {
  if (empty()) return false;
  return read.all_columns || all_ > 0 ||
         std::ranges::any_of(read.columns, [&](column_id id) { return named_.contains(id); });
}

void committing_set::count(const access_set& writes, int step) {
  if (writes.everything) everything_ += step;
  for (const table_access& write : writes.tables) {
    table_counts& table = tables_[write.table];
    (write.all_rows ? table.of_all_rows : table.of_named_rows).count(write, step);
    if (table.of_all_rows.empty() && table.of_named_rows.empty()) tables_.erase(write.table);
    for (const row_key row : write.rows) count_key(rows_, {write.table, row}, step);
  }
}

bool committing_set::affects(const access_set& reads) const {
  if (everything_ > 0) return true;
  if (tables_.empty()) return false;
  return reads.everything ||
         std::ranges::any_of(reads.tables, [&](const table_access& read) { return affects(read); });
}

bool committing_set::affects(const table_access& read) const {
  const auto table = tables_.find(read.table);
  if (table == tables_.end()) return false;
  if (table->second.of_all_rows.affects(read)) return true;
  if (!table->second.of_named_rows.affects(read)) return false;
  return read.all_rows || std::ranges::any_of(read.rows, [&](row_key row) {
           return rows_.contains(std::pair{read.table, row});
         });
}

}  // namespace hihooi::routing
