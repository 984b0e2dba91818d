#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <optional>

#include "engines/partial/choice.hpp"

namespace hihooi::engines::partial {

/// Turns the primary's changes of rows into a partial replica's, under one schema.
class sieve {
 public:
  /// `held` must outlive it. A table that is not among `tables`, such as one of hihooi's own, is
  /// the engine's business, and its changes pass.
  sieve(const routing::holdings& held, table_list tables);

  /// Nothing, the same change, or for a row that crosses a filter an insert or an erase. Throws
  /// portable::outdated if the change does not tell enough.
  std::optional<buffer::row_change> sift(const buffer::table_layout& layout,
                                         const buffer::row_change& change);

  bool is_absent(const buffer::table_layout& layout) const;

  /// Layouts are remembered by their addresses, so call this before any that it has seen is freed.
  void forget_layouts() { treatments_.clear(); }

 private:
  struct treatment {
    bool is_absent = false;
    const routing::held_table* filtered = nullptr;
    std::size_t column = 0;  ///< The filter's, in the layout.
    bool tells_old_value = false;
  };

  treatment treatment_of(const buffer::table_layout& layout) const;

  const routing::holdings& held_;
  absl::flat_hash_set<table_id> known_;
  absl::flat_hash_map<const buffer::table_layout*, treatment> treatments_;
};

/// Whether a row belongs to the table's part, by the value of its filter's column.
inline bool takes(const routing::held_table& table, const buffer::value& value) {
  if (value.kind == buffer::value_kind::null) return table.takes(std::nullopt);
  return table.takes(value.bytes);
}

/// The same for whole rows, as a scan of one table gives them.
class row_test {
 public:
  /// Throws failure if the filter's column is not among the layout's.
  row_test(routing::held_table table, const buffer::table_layout& layout);

  bool operator()(const std::vector<buffer::value>& row) const {
    return table_.rows.takes_all() || takes(table_, row.at(column_));
  }

 private:
  routing::held_table table_;
  std::size_t column_ = 0;
};

}  // namespace hihooi::engines::partial
