#pragma once

#include <vector>

#include "config/capture.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::postgresql::statements {

/// Gives each declared function a body that does anything to the tables that it names, and nothing
/// else. So their triggers and cascades count too, and a table that is not there makes it opaque.
void apply_declarations(routing::catalog& schema,
                        const std::vector<config::declared_function>& declared);

}  // namespace hihooi::engines::postgresql::statements
