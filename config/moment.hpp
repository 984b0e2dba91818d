#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Dates and times as filters and conditions compare them: in microseconds since 2000 began.
namespace hihooi::config {

inline constexpr std::int64_t day_us = 86'400'000'000;

struct moment {
  std::int64_t local_us = 0;  ///< As it was written, whatever its zone.
  std::optional<std::int64_t> offset_us;

  std::int64_t utc_us() const { return local_us - offset_us.value_or(0); }
};

/// Whether it lies in the years 1 to 9999.
bool is_ordinary_time(std::int64_t us);

/// Reads `2024-01-31`, with an optional `12:30`, `12:30:59` or `12:30:59.123456`, and an optional
/// `Z`, `+02`, `+0230` or `+02:30`. No date style reads these otherwise. None for all else.
std::optional<moment> parse_moment(std::string_view text);

/// In that form, without what is zero. A zoned one is in UTC.
std::string spell_moment(std::int64_t us, bool is_zoned);

/// The first midnight that is not before it.
std::int64_t midnight_from(std::int64_t us);

}  // namespace hihooi::config
