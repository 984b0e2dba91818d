#pragma once

#include <deque>
#include <span>
#include <vector>

#include "buffer/tstate.hpp"

namespace hihooi::engines {

using row_values = std::vector<buffer::value>;

/// Changes of one kind that one statement can make, in any order.
///
/// With a key, each finds its own row. The updates of a step leave the same columns `unchanged`,
/// and one that changes the key is alone in its step. Without a key there are no updates, and each
/// erase removes one of the rows that equal it.
struct row_step {
  struct row {
    const row_values* before = nullptr;  ///< Identifies the row. Null for an insert.
    const row_values* after = nullptr;   ///< Null for an erase.
  };
  buffer::row_operation operation = buffer::row_operation::insert;
  bool changes_key = false;
  std::vector<row> rows;
};

/// Steps to take in order. They point into the changes that they were made from.
struct merged_rows {
  std::vector<row_step> steps;
  std::deque<row_values> combined;  ///< Rows that several changes made together.
};

/// Few steps with the same effect as one table's changes. If the table is `ordered`, as by a second
/// unique index, they pass through no state that the changes did not.
merged_rows merge_rows(const buffer::table_layout& layout,
                       std::span<const buffer::row_change* const> changes, bool ordered);

/// Puts the rows that a step looks up by key in about the order of the key's index.
void sort_by_key(const buffer::table_layout& layout, row_step& step);

}  // namespace hihooi::engines
