#include "config/moment.hpp"

#include <fmt/format.h>

#include <chrono>

namespace hihooi::config {
namespace {

namespace chrono = std::chrono;

constexpr std::int64_t second_us = 1'000'000;
constexpr std::int64_t minute_us = 60 * second_us;
constexpr std::int64_t hour_us = 60 * minute_us;
constexpr chrono::sys_days first_day{chrono::year{2000} / 1 / 1};

constexpr std::int64_t start_of(chrono::year_month_day date) {
  return (chrono::sys_days{date} - first_day).count() * day_us;
}

class moment_reader {
 public:
  explicit moment_reader(std::string_view text) : rest_(text) {}

  std::optional<moment> read() {
    moment found{date()};
    const bool has_gap = take(' ');
    const bool has_time = has_gap ? is_at_digit() : take('T');
    if (has_time) found.local_us += time();
    if (has_time) take(' ');
    if ((has_time || has_gap) && !rest_.empty()) found.offset_us = offset();
    if (!is_valid_ || !rest_.empty() || !is_ordinary_time(found.utc_us())) return std::nullopt;
    return found;
  }

 private:
  bool is_at_digit() const { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

  bool take(char symbol) {
    if (!rest_.starts_with(symbol)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  void require(bool holds) { is_valid_ = is_valid_ && holds; }

  int number(int digits, int most) {
    int value = 0;
    for (; digits > 0 && is_at_digit(); --digits, rest_.remove_prefix(1)) {
      value = (value * 10) + (rest_[0] - '0');
    }
    require(digits == 0 && value <= most);
    return value;
  }

  std::int64_t date() {
    const int year = number(4, 9999);
    require(year > 0 && take('-'));
    const int month = number(2, 12);
    require(take('-'));
    const chrono::year_month_day found = chrono::year{year} / month / number(2, 31);
    require(found.ok());
    return is_valid_ ? start_of(found) : 0;
  }

  std::int64_t time() {
    std::int64_t us = number(2, 23) * hour_us;
    require(take(':'));
    us += number(2, 59) * minute_us;
    if (!take(':')) return us;
    us += number(2, 59) * second_us;
    if (!take('.')) return us;
    require(is_at_digit());
    for (std::int64_t unit = second_us / 10; unit > 0 && is_at_digit(); unit /= 10) {
      us += number(1, 9) * unit;
    }
    return us;
  }

  std::int64_t offset() {
    if (take('Z')) return 0;
    const bool is_west = take('-');
    require(is_west || take('+'));
    std::int64_t us = number(2, 15) * hour_us;
    if (take(':') || is_at_digit()) us += number(2, 59) * minute_us;
    return is_west ? -us : us;
  }

  std::string_view rest_;
  bool is_valid_ = true;
};

}  // namespace

bool is_ordinary_time(std::int64_t us) {
  return us >= start_of(chrono::year{1} / 1 / 1) && us < start_of(chrono::year{10'000} / 1 / 1);
}

std::optional<moment> parse_moment(std::string_view text) {
  return moment_reader{text}.read();
}

std::string spell_moment(std::int64_t us, bool is_zoned) {
  const std::int64_t midnight = midnight_from(us + 1) - day_us;
  const chrono::year_month_day date{first_day + chrono::days{midnight / day_us}};
  std::string text = fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                                 unsigned{date.month()}, unsigned{date.day()});
  us -= midnight;
  if (us != 0 || is_zoned) text += fmt::format(" {:02}:{:02}", us / hour_us, us / minute_us % 60);
  if (us % minute_us != 0) text += fmt::format(":{:02}", us / second_us % 60);
  if (us % second_us != 0) text += fmt::format(".{:06}", us % second_us);
  return is_zoned ? text + "+00" : text;
}

std::int64_t midnight_from(std::int64_t us) {
  return chrono::ceil<chrono::days>(chrono::microseconds{us}).count() * day_us;
}

}  // namespace hihooi::config
