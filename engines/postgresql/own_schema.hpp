#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engines/postgresql/installation.hpp"

// Schema `hihooi` as a whole, and what in it is not hihooi's.
namespace hihooi::engines::postgresql {

/// The SQL that makes it, for a primary or a replica.
std::string create_schema(installed_as part);

/// Why the application's objects may be in it, or be mistaken for its own.
std::vector<failure> doubts_about_schema(connection& primary);

/// Unless it holds only what hihooi made, rolls back and throws failure.
void check_no_strays(connection& database);

/// Likewise, and also if something of the application's elsewhere depends on it.
void check_droppable(connection& database);

/// In the open transaction. It fails rather than take a stray with it.
void drop_own_schema(connection& database, std::string_view schema = "hihooi");

}  // namespace hihooi::engines::postgresql
