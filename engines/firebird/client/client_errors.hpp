#pragma once

#include "engines/firebird/database_error.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::firebird {

/// With the SQLSTATE that PostgreSQL would give, or else Firebird's own.
wire::sql_error client_error(const database_error& error);

wire::sql_error stepped_down();

}  // namespace hihooi::engines::firebird
