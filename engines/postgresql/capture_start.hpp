#pragma once

#include "engines/postgresql/connection.hpp"
#include "routing/identifiers.hpp"

// The steps that both kinds of capture take as they open.
namespace hihooi::engines::postgresql {

/// Checks the primary, takes the lead for this connection, and adds schema `hihooi`.
void lead_and_install(connection& primary);

history_id begin_history(connection& primary);

/// The result is higher than `archived`, and than any that the primary has had.
epoch begin_epoch(connection& primary, epoch archived);

}  // namespace hihooi::engines::postgresql
