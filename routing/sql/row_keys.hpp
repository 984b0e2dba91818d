#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "routing/sql/walk_context.hpp"

// Both functions give a source for each key column, row after row, or nothing for all rows.
namespace hihooi::routing::sql {

/// How a condition may name one table's columns.
struct column_spelling {
  std::string_view qualifier;
  bool bare_names = true;  ///< False where USING or NATURAL gives a bare name another meaning.
};

/// The only rows for which all `conditions` can be true.
std::vector<value_source> keys_that_satisfy(const walk_context& context,
                                            const relation_info& relation, column_spelling spelling,
                                            std::span<const node> conditions);

/// The rows that an InsertStmt proposes.
std::vector<value_source> inserted_keys(const walk_context& context, const relation_info& relation,
                                        node insert);

}  // namespace hihooi::routing::sql
