#pragma once

#include "engines/firebird/connection.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::firebird {

/// The transaction must be a snapshot. Procedures and the user's functions are left out, so that
/// whatever calls one is opaque.
routing::catalog load_catalog(transaction& within);

}  // namespace hihooi::engines::firebird
