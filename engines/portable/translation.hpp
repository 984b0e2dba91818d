#pragma once

#include <vector>

#include "engines/portable/ends.hpp"

namespace hihooi::engines::portable {

/// Turns one table's captured changes into changes of portable rows. All its calls throw not_held.
class translator {
 public:
  /// `primary` and `into` must outlive it.
  translator(const source& primary, const table& into, const buffer::table_layout& captured);

  /// Its `before` is `unchanged` outside the key, unless the table has none or `whole` is set.
  buffer::row_change translate(const buffer::row_change& change, bool whole) const;

 private:
  row portable_row(const row& captured, bool only_key) const;

  const source& primary_;
  const table& table_;
  std::vector<std::size_t> places_;  ///< Of each column, in a captured row.
  std::vector<bool> finds_row_;
};

/// The layout that `merge_rows` needs for portable rows.
buffer::table_layout layout_of(const table& defined);

}  // namespace hihooi::engines::portable
