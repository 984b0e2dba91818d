#pragma once

#include "engines/sqlite/table_shape.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::sqlite {

/// Reads one state of the schema, in a transaction of its own.
routing::catalog load_catalog(connection& database);

/// Only a column of the key has one.
routing::key_form form_of(connection& database, const table_shape& shape,
                          const column_shape& column);

}  // namespace hihooi::engines::sqlite
