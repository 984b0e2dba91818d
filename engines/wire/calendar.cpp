#include "engines/wire/calendar.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>

#include "engines/wire/query_connection.hpp"

namespace hihooi::wire {
namespace {

constexpr std::int64_t second_us = 1'000'000;
constexpr std::int64_t day_us = 86'400 * second_us;
constexpr std::size_t date_size = 10;

/// In `pattern`, a 0 stands for any digit.
bool matches(std::string_view text, std::string_view pattern) {
  return std::ranges::equal(text, pattern, [](char letter, char wanted) {
    return wanted == '0' ? letter >= '0' && letter <= '9' : letter == wanted;
  });
}

/// Digits past the end count as zeros.
int digits_at(std::string_view text, std::size_t start, std::size_t count) {
  int number = 0;
  for (std::size_t i = start; i < start + count; ++i) {
    number = number * 10 + (i < text.size() ? text[i] - '0' : 0);
  }
  return number;
}

std::int64_t clock_us(std::string_view text) {
  return (digits_at(text, 0, 2) * 3600 + digits_at(text, 3, 2) * 60 + digits_at(text, 6, 2)) *
             second_us +
         digits_at(text, 9, 6);
}

}  // namespace

std::string spell_date(std::int64_t days_since_2000) {
  using namespace std::chrono;
  if (days_since_2000 < -730'119 || days_since_2000 > 2'921'939) {
    throw sql_error("22008", "this database holds only dates of the years 1 to 9999");
  }
  const year_month_day day{sys_days{year{2000} / 1 / 1} + days{days_since_2000}};
  return fmt::format("{:04}-{:02}-{:02}", static_cast<int>(day.year()),
                     static_cast<unsigned>(day.month()), static_cast<unsigned>(day.day()));
}

std::string spell_time(std::int64_t time_us) {
  if (time_us < 0 || time_us > day_us) throw sql_error("22008", "a time is out of range");
  const std::int64_t seconds = time_us / 1'000'000;
  std::string text =
      fmt::format("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (time_us % 1'000'000 != 0) text += fmt::format(".{:06}", time_us % 1'000'000);
  return text;
}

std::string spell_timestamp(std::int64_t time_us) {
  const std::int64_t rest = time_us % day_us;
  const std::string day = spell_date(time_us / day_us - (rest < 0 ? 1 : 0));
  return day + ' ' + spell_time(rest < 0 ? rest + day_us : rest);
}

std::optional<std::int64_t> read_date(std::string_view text) {
  using namespace std::chrono;
  if (!matches(text, "0000-00-00") || text.starts_with("0000")) return std::nullopt;
  const year_month_day date =
      year{digits_at(text, 0, 4)} / digits_at(text, 5, 2) / digits_at(text, 8, 2);
  if (!date.ok()) return std::nullopt;
  return (sys_days{date} - sys_days{year{2000} / 1 / 1}).count();
}

std::optional<std::int64_t> read_time(std::string_view text) {
  constexpr std::string_view pattern = "00:00:00.000000";
  if (text.size() < 8 || !matches(text, pattern.substr(0, text.size())) || text[3] > '5' ||
      text[6] > '5' || clock_us(text) >= day_us) {
    return std::nullopt;
  }
  return clock_us(text);
}

std::optional<std::int64_t> read_timestamp(std::string_view text) {
  const std::optional<std::int64_t> date = read_date(text.substr(0, date_size));
  if (!date) return std::nullopt;
  if (text.size() == date_size) return *date * day_us;
  const std::optional<std::int64_t> time = read_time(text.substr(date_size + 1));
  if (!time || (text[date_size] != ' ' && text[date_size] != 'T')) return std::nullopt;
  return *date * day_us + *time;
}

zoned_text split_zone(std::string_view text) {
  if (text.ends_with('Z')) return {text.substr(0, text.size() - 1)};
  const std::size_t sign = text.find_last_of("+-");
  if (sign == std::string_view::npos || sign < 8) return {text};
  const std::string_view offset = text.substr(sign + 1);
  if (!matches(offset, "00") && !matches(offset, "00:00") && !matches(offset, "00:00:00")) {
    return {text};
  }
  return {text.substr(0, text[sign - 1] == ' ' ? sign - 1 : sign),
          text[sign] == '-' ? -clock_us(offset) : clock_us(offset)};
}

}  // namespace hihooi::wire
