#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/portable/model.hpp"

namespace hihooi::engines::firebird {

/// The database, for a replica of another engine. Its columns are those that capture logs, which
/// are the published ones, and their names are in lower case.
portable::schema describe_portably(transaction& snapshot, const schema& published);

/// Whether it does something that the portable tables do not describe.
bool is_untranslated(const schema_object& object);

}  // namespace hihooi::engines::firebird
