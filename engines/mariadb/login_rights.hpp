#pragma once

#include "engines/mariadb/connection.hpp"

namespace hihooi::engines::mariadb {

/// MariaDB fixes a connection's role, and its rights on the server and on whole databases, at the
/// login. This logs `server` in again as `client`, and gives a text that stands for just those, and
/// that is the same on every server with the same accounts. `own` has hihooi's login.
std::string fix_login_rights(connection& server, const config::database_url& client,
                             const config::database_url& own);

}  // namespace hihooi::engines::mariadb
