#pragma once

#include "engines/firebird/connection.hpp"

// All that a database has beside hihooi's own objects.
namespace hihooi::engines::firebird {

/// One of them, in words. Empty if it has none.
std::string any_user_object(connection& database);

/// With the triggers that capture their tables.
void drop_user_objects(connection& database);

}  // namespace hihooi::engines::firebird
