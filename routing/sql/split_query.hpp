#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/holdings.hpp"
#include "routing/sql/catalog_index.hpp"

// A query of one table as two: one that runs on each partition of the table, and one that makes the
// original's answer from their rows, which it is given as an array for each column.
namespace hihooi::routing::sql {

struct split_query {
  /// How a column of the parts' rows becomes the whole table's. Counts are summed.
  enum class fold { none, sum, min, max };

  /// Why it cannot be split exactly, in a few words. If so, the rest means nothing.
  std::string obstacle;
  std::string part;  ///< It takes the original's parameters.
  std::vector<fold> columns;
  bool is_grouped = false;             ///< By the columns that have no fold.
  std::string outputs;                 ///< The original's select list, over the folded columns.
  std::string tail;                    ///< Likewise its HAVING, ORDER BY and LIMIT.
  std::vector<qualified_name> tables;  ///< The table, its partitions and its heirs.
};

/// `sql` is one statement that the analysis would let a replica run, and `reads` is its scope.
split_query split(const catalog_index& index, std::string_view sql, const name_scope& scope,
                  const read_scope& reads);

/// Whether partial sums of this type add up to the very sum of all rows.
bool adds_exactly(std::uint32_t type);

/// The second query. `types` are those of the part's columns. Its parameters are the original's, of
/// which there are `parameters`, and then the arrays.
std::string combination(const split_query& query, std::span<const std::uint32_t> types,
                        std::size_t parameters);

/// Gives a row of a type's number and its array's, as text, for each of `types` whose values come
/// out of such an array as they went in.
std::string array_types_query(std::span<const std::uint32_t> types);

}  // namespace hihooi::routing::sql
