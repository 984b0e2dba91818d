#pragma once

#include "engines/mariadb/adoption/rights.hpp"
#include "engines/mariadb/connection.hpp"

// What hihooi needs of a server. Each check changes nothing, and throws a failure with the fix.
namespace hihooi::engines::mariadb {

/// Its version, and the rights of hihooi's login.
void check_server(connection& server, needs_of part = needs_of::replica);

/// Its binlog holds every commit, whole and for good.
void check_binlog(connection& server);

/// The server's settings that change what a statement gives or does, each as `name = value`.
std::vector<std::string> decisive_settings(connection& server);

void check_same_name(const connection& replica, const std::string& of_primary);
void check_same_settings(connection& replica, const std::vector<std::string>& of_primary);

}  // namespace hihooi::engines::mariadb
