#pragma once

#include "engines/portable/changes/edits.hpp"

// What a mixed replica needs of this engine's schema changes. See `portable::source`.
namespace hihooi::engines::sqlite {

portable::change_reading read_schema_change(const buffer::schema_change& change);

}  // namespace hihooi::engines::sqlite
