#pragma once

#include "engines/mariadb/schema.hpp"
#include "engines/portable/model.hpp"

namespace hihooi::engines::mariadb {

/// The database with these tables, for a replica of another engine.
portable::schema describe_portably(connection& server, const table_shapes& shapes);

}  // namespace hihooi::engines::mariadb
