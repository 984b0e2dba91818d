#pragma once

#include "engines/postgresql/connection.hpp"

// From format 1 of schema `hihooi` to the present one, in one transaction that keeps the history.
// Neither changes a schema that is up to date.
namespace hihooi::engines::postgresql {

/// It logs what replicas did not keep in format 1.
void upgrade_primary(connection& primary);

void upgrade_replica(connection& replica);

}  // namespace hihooi::engines::postgresql
