#pragma once

#include <string>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// Ends the connections that have an open transaction of changes on this replica.
void end_appliers(connection& target);

/// Marks the replica unfinished, and then drops all that it holds, schema `public` included.
void wipe(connection& target, const std::string& cluster_id, bool shares_roles);

}  // namespace hihooi::engines::postgresql
