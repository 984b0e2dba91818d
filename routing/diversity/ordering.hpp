#pragma once

#include "routing/diversity/comparability.hpp"
#include "routing/sql/parse_tree.hpp"

namespace hihooi::routing::sql {

/// Of a SelectStmt. It is total even with no ORDER BY if there can be only one row.
row_order order_of(node query, const catalog_index& index, const name_scope& scope);

}  // namespace hihooi::routing::sql
