#pragma once

#include "engines/portable/changes/edits.hpp"

// What a mixed replica needs of this engine's schema changes. See `portable::source`.
namespace hihooi::engines::firebird {

/// The memo is the schema that was last published, encoded.
portable::change_reading read_schema_change(const buffer::schema_change& change, std::string& memo);

}  // namespace hihooi::engines::firebird
