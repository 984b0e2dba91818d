#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "routing/sql/analyzer.hpp"

namespace hihooi::routing {

enum class time_type : std::uint8_t { none, date, timestamp, timestamptz };

/// By a built-in type's number in the protocol, or by its name.
time_type time_type_numbered(std::uint32_t oid);
time_type time_type_named(std::string_view name);

/// The time, in the unit of config/moment.hpp, with which a column of that type is compared. `cast`
/// is `none` unless the statement casts the value. None if the answer is uncertain, or depends on
/// the session's time zone or date style.
std::optional<std::int64_t> compared_time(time_type column, time_type cast, const parameter& given);

}  // namespace hihooi::routing
