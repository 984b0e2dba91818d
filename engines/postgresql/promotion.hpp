#pragma once

#include <string>
#include <vector>

#include "engines/postgresql/connection.hpp"
#include "engines/primary.hpp"

// How a replica becomes a primary. See `succession` for the contracts. After an error the caller
// rolls back.
namespace hihooi::engines::postgresql {

/// Under row capture it leaves a temporary slot on the connection, which spares `promote` from
/// waiting for other databases' transactions.
std::vector<std::string> check_promotion(connection& replica);

void promote(connection& replica, const resume_point& archived);
void make_standalone(connection& replica);

/// Whether the primary that logged this announcement of its promotion is in the replica's server.
bool is_beside_successor(connection& replica, const std::string& announcement);

}  // namespace hihooi::engines::postgresql
