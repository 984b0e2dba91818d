#pragma once

#include <filesystem>
#include <stop_token>
#include <string>
#include <string_view>

#include "engines/local_server.hpp"

namespace hihooi::engines::postgresql {

/// The path of one of PostgreSQL's programs: of that major version if it is installed, else the
/// newest, else the one on the PATH. Throws failure if there is none, or the newest is older.
std::string find_program(std::string_view name, int major_version = 0);

}  // namespace hihooi::engines::postgresql
