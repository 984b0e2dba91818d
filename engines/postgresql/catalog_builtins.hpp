#pragma once

#include <string_view>

#include "routing/catalog.hpp"

// What functions written in C do. `volatility` is pg_proc's letter.
namespace hihooi::engines::postgresql {

routing::function_behavior behavior_of_builtin(std::string_view name, char volatility);

/// `library` is pg_proc's `probin`.
routing::function_behavior behavior_in_library(std::string_view library, char volatility);

}  // namespace hihooi::engines::postgresql
