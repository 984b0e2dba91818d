#pragma once

#include <memory>
#include <span>

#include "routing/sql/row_keys.hpp"

namespace hihooi::routing::sql {

/// What `conditions` all together say about single columns of the relation. Null if nothing.
std::shared_ptr<const row_condition> condition_on_rows(const walk_context& context,
                                                       const relation_info& relation,
                                                       column_spelling spelling,
                                                       std::span<const node> conditions);

}  // namespace hihooi::routing::sql
