#pragma once

#include <string>
#include <vector>

#include "engines/portable/ends.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {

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
