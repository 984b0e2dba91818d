#pragma once

#include <chrono>

#include "engines/adoption.hpp"
#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

// As adoption::check_detach and adoption::detach.
void check_removal(connection& primary);
std::vector<std::string> remove_from_primary(connection& primary, std::chrono::seconds patience,
                                             const step_listener& report);

}  // namespace hihooi::engines::postgresql
