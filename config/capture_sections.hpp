#pragma once

#include "config/section.hpp"

namespace hihooi::config {

/// Reads `[primary] capture`, `unrepeatable` and each `[[function]]` into the primary's URL, and
/// refuses what statement capture cannot serve. That URL must have been read.
void read_capture(const section& root, const section& primary, settings& all);

/// Refuses a replica that could not replay the primary's statements.
void check_replica_of_statements(const section& from, const replica_settings& replica,
                                 const primary_settings& primary);

}  // namespace hihooi::config
