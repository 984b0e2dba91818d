#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <deque>
#include <utility>

#include "routing/access_set.hpp"
#include "routing/write_history.hpp"

namespace hihooi::routing {

/// The table, column and row indexes: which commit last wrote each. Commits are recorded in TSID
/// order. An answer may be later than the true one, never earlier.
class freshness_index {
 public:
  /// It remembers the keys of at most `max_rows` row writes.
  explicit freshness_index(std::size_t max_rows) : max_rows_(max_rows) {}

  /// Forgets all, and takes the commit `floor` to have written everything.
  void reset(tsid floor);

  void record(tsid id, const access_set& writes);

  /// Forgets the keys written up to `id`. A read of any row of their tables then needs the last of
  /// those writes, so the answers still hold for a replica that is behind `id`.
  void prune(tsid id);

  /// The last commit up to `limit` that may have changed what `reads` names, and at least `floor`.
  /// It does not allocate, and its cost depends only on the size of `reads`.
  tsid needed(const access_set& reads, tsid limit = tsid{UINT64_MAX}) const;

  /// The last commit that wrote everything. Every read needs it.
  tsid floor() const { return floor_; }

  std::size_t rows() const { return rows_.size(); }

 private:
  class column_index {
   public:
    void record(tsid id, tsid settled, const table_access& write);
    tsid needed(const table_access& read, tsid limit) const;

   private:
    write_history any_;
    write_history all_;
    absl::flat_hash_map<column_id, write_history> named_;
  };

  struct table_index {
    column_index of_all_rows;
    column_index of_named_rows;
    tsid pruned{};  ///< The last write whose key is forgotten.
  };

  using table_row = std::pair<table_id, row_key>;

  struct row_write {
    table_row row;
    tsid id{};
  };

  tsid needed(const table_index& table, const table_access& read, tsid limit) const;
  void forget_oldest_row();

  std::size_t max_rows_;
  tsid floor_{};
  tsid last_{};
  tsid settled_{};  ///< As `prune` was last told.
  absl::flat_hash_map<table_id, table_index> tables_;
  absl::flat_hash_map<table_row, write_history> rows_;
  std::deque<row_write> row_writes_;  ///< Oldest first.
};

}  // namespace hihooi::routing
