#pragma once

#include <string>
#include <vector>

#include "engines/mariadb/connection.hpp"

namespace hihooi::engines::mariadb {

/// Drops what a primary or a replica has in the database `hihooi`, and names it in words. That
/// database goes only if nothing is left in it, since it may have been there before.
std::vector<std::string> drop_own_objects(connection& server);

}  // namespace hihooi::engines::mariadb
