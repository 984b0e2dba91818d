#pragma once

#include <span>

#include "engines/postgresql/connection.hpp"
#include "engines/twin/connection.hpp"

namespace hihooi::engines::postgresql {

/// Runs one statement, and gives its rows to `sink` one at a time. Returns its last result, which
/// has the tag and the columns. The connection is idle again, whatever is thrown.
result stream_rows(connection& database, const std::string& sql,
                   std::span<const twin::parameter> parameters, const twin::row_sink& sink);

}  // namespace hihooi::engines::postgresql
