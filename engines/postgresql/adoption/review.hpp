#pragma once

#include "engines/adoption.hpp"
#include "engines/postgresql/connection.hpp"

// As `adoption` describes them. Any role can run them, on a database with or without hihooi.
namespace hihooi::engines::postgresql {

void review_primary(connection& primary, findings& found);
void review_replica(connection& primary, connection& replica, findings& found);
std::vector<std::string> additions_to(connection& primary);

}  // namespace hihooi::engines::postgresql
