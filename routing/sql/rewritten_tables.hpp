#pragma once

#include <span>
#include <string>

#include "routing/catalog.hpp"

// On PostgreSQL, TRUNCATE and an ALTER TABLE that rewrites a table empty it for older snapshots
// too, and another table may take its name. This SQL finds that out, with any role's rights and in
// any client encoding.
namespace hihooi::routing::sql {

/// Gives a row with the name of one of `tables` that is no longer the one in the snapshot, if there
/// is one. That holds only while they are locked. No `tables` stand for all.
std::string rewritten_query(std::span<const qualified_name> tables);

/// One statement that locks `tables`, of which there must be some, as a read of them would.
std::string locking_statement(std::span<const qualified_name> tables);

}  // namespace hihooi::routing::sql
