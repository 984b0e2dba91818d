#pragma once

#include <string_view>

#include "routing/catalog.hpp"

namespace hihooi::engines {

/// How an engine's SQL is to be read, with no object in it. Throws usage_failure for a scheme that
/// names none.
routing::catalog blank_catalog(std::string_view scheme);

}  // namespace hihooi::engines
