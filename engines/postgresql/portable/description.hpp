#pragma once

#include "engines/portable/model.hpp"
#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

portable::table_name portable_name(const std::string& schema, const std::string& name);

/// A primary's tables, as its open transaction sees them.
portable::schema describe_portably(connection& primary);

}  // namespace hihooi::engines::postgresql
