#pragma once

#include <fmt/format.h>

#include <vector>

#include "engines/partial/sieve.hpp"
#include "engines/primary.hpp"
#include "engines/row_digest.hpp"

namespace hihooi::engines {

/// Of the rows that `part` holds, among those that `next(row)` gives in this layout until it
/// returns false. Each of `columns` has a `name` and a `type`.
template <class Column, class Next>
table_digest digest_of_scan(const buffer::table_layout& layout, const std::vector<Column>& columns,
                            const routing::held_table& part, const Next& next) {
  table_digest digest{.table = fmt::format("{}.{}", layout.schema, layout.name)};
  for (const Column& each : columns) {
    digest.columns +=
        fmt::format("{}{} {}", digest.columns.empty() ? "" : ", ", each.name, each.type);
  }
  const partial::row_test is_held{part, layout};
  row_digest sum;
  for (std::vector<buffer::value> values; next(values);) {
    if (is_held(values)) sum.add(values);
  }
  digest.rows = sum.rows();
  digest.hash = sum.hash();
  return digest;
}

}  // namespace hihooi::engines
