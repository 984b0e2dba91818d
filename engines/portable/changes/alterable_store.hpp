#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engines/portable/ends.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {

/// A change of one table's columns that keeps its name, its key and its values.
struct table_change {
  table from;
  table to;  ///< Its indexes are some of those of `from`.
  /// For each column of `to`: its place in `from`, or none if it is new.
  std::vector<std::optional<std::size_t>> origins;
  row fills;  ///< Likewise: the value of a new column in every row.
};

/// Every engine's store is one. It changes a definition outside any transaction, and throws
/// not_held if the engine cannot do that in place. The table is then fit only to be dropped.
class alterable_store : public store {
 public:
  virtual void alter(const table_change& change) = 0;

  /// The table has no index but its key's.
  virtual void rename(const table& defined, const table_name& to) = 0;
};

/// What a change takes, in this order.
struct column_steps {
  std::vector<std::string> dropped_indexes;  ///< By their `part_name`.
  std::vector<std::string> dropped;
  std::vector<std::pair<std::string, std::string>> renamed;  ///< One after the other.
  std::vector<std::size_t> retyped;                          ///< By their place in `to`.
  std::vector<std::size_t> added;
  bool is_reordered = false;  ///< The columns are not yet in the order of `to`.
};

/// `from` and `to` are the change's, with the types in which the store keeps them. Throws not_held
/// if one of those might not hold the values.
column_steps steps_of(const dialect& in, const table& from, const table& to,
                      const table_change& change);

/// A name that no table or column has.
std::string passing_name();

}  // namespace hihooi::engines::portable
