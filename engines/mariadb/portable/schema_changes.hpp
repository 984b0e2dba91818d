#pragma once

#include "engines/portable/changes/edits.hpp"

// What a mixed replica needs of this engine's schema changes. See `portable::source`.
namespace hihooi::engines::mariadb {

portable::change_reading read_schema_change(const buffer::schema_change& change);
bool conversion_keeps_values(const portable::column& before, const portable::column& after);

}  // namespace hihooi::engines::mariadb
