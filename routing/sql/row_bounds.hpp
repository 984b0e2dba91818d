#pragma once

#include <span>

#include "routing/holdings.hpp"
#include "routing/sql/analyzer.hpp"

namespace hihooi::routing {

/// Widens `scope` by every row that the statement could read. A scan has bounds only from the
/// statement's own text, and none inside a view, a function or a policy.
void add_reads(read_scope& scope, const analyzed_statement& statement,
               std::span<const parameter> parameters);

}  // namespace hihooi::routing
