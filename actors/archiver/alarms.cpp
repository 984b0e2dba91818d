#include "actors/archiver/alarms.hpp"

#include <spdlog/spdlog.h>

namespace hihooi::actors::archiver_role {

void alarms::raise(topic about, const std::string& text) {
  const std::scoped_lock lock{mutex_};
  if (!raised_.contains(about)) spdlog::error("{}", text);
  raised_[about] = {text, time_point::max()};
}

void alarms::clear(topic about) {
  const std::scoped_lock lock{mutex_};
  raised_.erase(about);
}

void alarms::note_event(topic about, const std::string& text) {
  const time_point now = std::chrono::steady_clock::now();
  const std::scoped_lock lock{mutex_};
  alarm& shown = raised_[about];
  if (shown.text != text || shown.until <= now) spdlog::error("{}", text);
  shown = {text, now + event_lifetime};
}

std::string alarms::text(time_point now) const {
  const std::scoped_lock lock{mutex_};
  std::string line;
  for (const auto& [about, shown] : raised_) {
    if (now < shown.until) line += (line.empty() ? "" : " Also: ") + shown.text;
  }
  return line;
}

}  // namespace hihooi::actors::archiver_role
