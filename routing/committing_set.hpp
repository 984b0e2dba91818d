#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <utility>

#include "routing/access_set.hpp"

namespace hihooi::routing {

/// The write sets of the commits in flight, counted by table, column and row, so that a lookup
/// costs the same however many there are.
class committing_set {
 public:
  void insert(const access_set& writes) { count(writes, +1); }

  /// `writes` must be as it was inserted.
  void erase(const access_set& writes) { count(writes, -1); }

  /// Whether one of them may change the answer of a read. A write of everything changes even one
  /// that names no table, since it may replace a function or revoke a right.
  bool affects(const access_set& reads) const;

 private:
  class column_counts {
   public:
    void count(const table_access& write, int step);
    bool affects(const table_access& read) const;
    bool empty() const { return any_ == 0; }

   private:
    int any_ = 0;
    int all_ = 0;
    absl::flat_hash_map<column_id, int> named_;
  };

  struct table_counts {
    column_counts of_all_rows;
    column_counts of_named_rows;
  };

  void count(const access_set& writes, int step);
  bool affects(const table_access& read) const;

  int everything_ = 0;
  absl::flat_hash_map<table_id, table_counts> tables_;
  absl::flat_hash_map<std::pair<table_id, row_key>, int> rows_;
};

}  // namespace hihooi::routing
