#include "routing/freshness_index.hpp"

#include <algorithm>
#include <cassert>

namespace hihooi::routing {
namespace {

template <class Key>
tsid lookup(const absl::flat_hash_map<Key, write_history>& index, const Key& key, tsid limit) {
  const auto found = index.find(key);
  return found == index.end() ? tsid{} : found->second.last_up_to(limit);
}

}  // namespace

void freshness_index::column_index::record(tsid id, tsid settled, const table_access& write) {
  any_.record(id, settled);
  if (write.all_columns) all_.record(id, settled);
  for (const column_id column : write.columns) named_[column].record(id, settled);
}

tsid freshness_index::column_index::needed(const table_access& read, tsid limit) const {
  const tsid any = any_.last_up_to(limit);
  tsid last = all_.last_up_to(limit);
  if (read.all_columns || last >= any) return any;
  for (const column_id column : read.columns) last = std::max(last, lookup(named_, column, limit));
  return last;
}

void freshness_index::reset(tsid floor) {
  floor_ = floor;
  last_ = floor;
  tables_.clear();
  rows_.clear();
  row_writes_.clear();
}

void freshness_index::record(tsid id, const access_set& writes) {
  assert(id > last_);
  if (writes.everything) return reset(id);
  last_ = id;
  for (const table_access& write : writes.tables) {
    table_index& table = tables_[write.table];
    (write.all_rows ? table.of_all_rows : table.of_named_rows).record(id, settled_, write);
    for (const row_key row : write.rows) {
      rows_[{write.table, row}].record(id, settled_);
      row_writes_.push_back({{write.table, row}, id});
      if (row_writes_.size() > max_rows_) forget_oldest_row();
    }
  }
}

void freshness_index::prune(tsid id) {
  settled_ = id;
  while (!row_writes_.empty() && row_writes_.front().id <= id) forget_oldest_row();
}

void freshness_index::forget_oldest_row() {
  const row_write oldest = row_writes_.front();
  row_writes_.pop_front();
  const auto entry = rows_.find(oldest.row);
  if (entry == rows_.end() || entry->second.last() != oldest.id) return;
  rows_.erase(entry);
  tables_[oldest.row.first].pruned = oldest.id;
}

tsid freshness_index::needed(const access_set& reads, tsid limit) const {
  if (reads.everything) return std::max(floor_, std::min(last_, limit));
  tsid last = floor_;
  for (const table_access& read : reads.tables) {
    const auto table = tables_.find(read.table);
    if (table != tables_.end()) last = std::max(last, needed(table->second, read, limit));
  }
  return last;
}

// A write of named rows changes the read only if it shares both a column and a row with it, so it
// is no later than the earlier of the last write to those columns and the last to those rows.
tsid freshness_index::needed(const table_index& table, const table_access& read, tsid limit) const {
  tsid by_named_rows = table.of_named_rows.needed(read, limit);
  if (!read.all_rows && by_named_rows > table.pruned) {
    tsid by_row = table.pruned;
    for (const row_key row : read.rows) {
      by_row = std::max(by_row, lookup(rows_, table_row{read.table, row}, limit));
    }
    by_named_rows = std::min(by_named_rows, by_row);
  }
  return std::max(table.of_all_rows.needed(read, limit), by_named_rows);
}

}  // namespace hihooi::routing
