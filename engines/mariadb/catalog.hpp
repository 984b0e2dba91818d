#pragma once

#include "engines/mariadb/schema.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::mariadb {

routing::catalog load_catalog(connection& server);

/// The built-in functions that are known to be harmless. A call of any other runs on the primary.
std::vector<routing::function_info> builtin_functions(const std::string& schema);

/// Only a column of the key has one.
routing::key_form form_of(const column_shape& column);

}  // namespace hihooi::engines::mariadb
