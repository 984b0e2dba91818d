#include "routing/scaling/schedule_policy.hpp"

#include <fmt/format.h>

namespace hihooi::routing {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds day = std::chrono::days{1};
constexpr milliseconds week = std::chrono::weeks{1};

bool is_open_within(const config::schedule_window& window, milliseconds time_of_week,
                    milliseconds ahead) {
  milliseconds length = window.to - window.from;
  if (window.to <= window.from) length += day;
  for (int weekday = 0; weekday < 7; ++weekday) {
    const milliseconds since_start = (time_of_week + week - weekday * day - window.from) % week;
    if (window.days[weekday] && (since_start < length || week - since_start <= ahead)) return true;
  }
  return false;
}

std::string clock_text(std::chrono::minutes time) {
  return fmt::format("{:02}:{:02}", time.count() / 60, time.count() % 60);
}

}  // namespace

demand schedule_policy::assess(const observation& seen) {
  const auto* needed = largest_within(seen.time_of_week, seen.time_to_serve);
  // Further ahead, since the time to serve is an estimate that may fall after an early start.
  const auto* kept = largest_within(seen.time_of_week, 3 * seen.time_to_serve);
  if (kept == nullptr) return {0, 0, "the schedule asks for none"};
  const config::schedule_window& named = needed != nullptr ? *needed : *kept;
  return {needed != nullptr ? needed->replicas : 0, kept->replicas,
          fmt::format("the schedule asks for {} from {} to {}", named.replicas,
                      clock_text(named.from), clock_text(named.to))};
}

const config::schedule_window* schedule_policy::largest_within(milliseconds time_of_week,
                                                               milliseconds ahead) const {
  const config::schedule_window* largest = nullptr;
  for (const config::schedule_window& window : windows_) {
    const bool is_larger = largest == nullptr || window.replicas > largest->replicas;
    if (is_larger && is_open_within(window, time_of_week, ahead)) largest = &window;
  }
  return largest;
}

}  // namespace hihooi::routing
