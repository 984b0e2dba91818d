#pragma once

#include "engines/portable/model.hpp"
#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {

/// A primary's tables, as its open transaction sees them. Names are in lower case, as capture
/// gives them. A table without a key gets its rowid as one.
portable::schema describe_portably(connection& primary);

}  // namespace hihooi::engines::sqlite
