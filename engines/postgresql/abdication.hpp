#pragma once

#include "engines/postgresql/connection.hpp"
#include "engines/replica.hpp"

// How a primary steps down. See `succession` for the contracts. After an error the caller rolls
// back. All but `stop_writes` leave alone a database that is no primary.
namespace hihooi::engines::postgresql {

void stop_writes(connection& primary);
void allow_writes(connection& primary);
void retire(connection& primary);
void demote(connection& primary, const replica_position& position);

}  // namespace hihooi::engines::postgresql
