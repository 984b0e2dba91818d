#pragma once

#include "engines/sqlite/connection.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::sqlite {

/// Reads one state of the schema, in a transaction of its own.
routing::catalog load_catalog(connection& database);

}  // namespace hihooi::engines::sqlite
