#pragma once

#include "engines/mariadb/connection.hpp"

namespace hihooi::engines::mariadb {

enum class needs_of { primary, replica };

/// Throws failure, with the GRANT statements, unless the login has the rights for that part.
void check_rights(connection& server, needs_of part);

}  // namespace hihooi::engines::mariadb
