#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Dates and times, between ISO text and PostgreSQL's days and microseconds since 2000.
namespace hihooi::wire {

/// These throw sql_error outside the years 1 to 9999, or outside a day.
std::string spell_date(std::int64_t days_since_2000);
std::string spell_time(std::int64_t time_us);
std::string spell_timestamp(std::int64_t time_us);

/// None unless it is one that the calendar or the clock has, such as 2024-02-29 or 23:59:58.5.
std::optional<std::int64_t> read_date(std::string_view text);
std::optional<std::int64_t> read_time(std::string_view text);
std::optional<std::int64_t> read_timestamp(std::string_view text);

struct zoned_text {
  std::string_view local;
  std::int64_t offset_us = 0;  ///< East of UTC.
};

/// Takes an offset such as +02 or -03:30 from the end of a date or a time, if it has one.
zoned_text split_zone(std::string_view text);

}  // namespace hihooi::wire
