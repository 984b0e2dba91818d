#pragma once

#include "engines/mariadb/connection.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::mariadb {

/// With the server's message, and the nearest of PostgreSQL's codes.
wire::sql_error client_error(const server_error& error);

}  // namespace hihooi::engines::mariadb
