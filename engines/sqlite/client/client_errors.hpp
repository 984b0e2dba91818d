#pragma once

#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::sqlite {

/// SQLite's message, under the SQLSTATE that PostgreSQL has for the same fault.
wire::sql_error client_error(int extended_code, const std::string& message);

}  // namespace hihooi::engines::sqlite
