#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {

/// How a condition may name one table's columns.
struct column_spelling {
  std::string_view qualifier;
  bool bare_names = true;  ///< False where USING or NATURAL gives a bare name another meaning.
};

/// The name in a TypeName that can only be of a built-in type, with no modifier. Otherwise empty.
std::string_view plain_builtin_type(const walk_context& context, node type);

/// The name in a reference that can only be to that table's column, if it has one. Otherwise empty.
std::string_view own_column(node reference, column_spelling spelling);

/// The values on the other side of an A_Expr of this kind: one, a list or an array. Empty unless
/// each is a literal or a parameter of that form.
std::vector<value_source> compared_values(const walk_context& context, std::string_view kind,
                                          node value, key_form form);

// These two give a source for each key column, row after row, or nothing for all rows.

/// The only rows for which all `conditions` can be true.
std::vector<value_source> keys_that_satisfy(const walk_context& context,
                                            const relation_info& relation, column_spelling spelling,
                                            std::span<const node> conditions);

/// The rows that an InsertStmt proposes.
std::vector<value_source> inserted_keys(const walk_context& context, const relation_info& relation,
                                        node insert);

}  // namespace hihooi::routing::sql
