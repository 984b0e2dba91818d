#pragma once

#include "engines/mariadb/connection.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::mariadb {

routing::catalog load_catalog(connection& server);

/// The built-in functions that are known to be harmless. A call of any other runs on the primary.
std::vector<routing::function_info> builtin_functions(const std::string& schema);

}  // namespace hihooi::engines::mariadb
