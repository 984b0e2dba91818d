#pragma once

#include "routing/sql/statement_facts.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {

/// Handles the statements that concern only the session and take no snapshot: transaction control,
/// settings, notifications, and those that use or drop what the connection holds. False for others.
bool walk_session_statement(const walk_context& context, node statement, statement_facts& facts);

/// Notes a staleness bound or a least TSID that ALTER ROLE or ALTER DATABASE makes a default, so
/// that it is checked.
void note_default_bound(const walk_context& context, node statement, statement_facts& facts);

}  // namespace hihooi::routing::sql
