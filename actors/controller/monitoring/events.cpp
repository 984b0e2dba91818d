#include "actors/controller/monitoring/events.hpp"

#include <spdlog/details/null_mutex.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <deque>
#include <mutex>

#include "actors/controller/wall_clock.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t longest_message_bytes = 2'000;

struct event_ring {
  std::mutex mutex;
  std::deque<event> events;
};

/// Never destroyed, since detached threads may log as the process ends.
event_ring& ring() {
  static auto* const only = new event_ring;
  return *only;
}

class event_sink final : public spdlog::sinks::base_sink<spdlog::details::null_mutex> {
  void sink_it_(const spdlog::details::log_msg& line) override {
    if (line.level < spdlog::level::info) return;
    const event_level level = line.level == spdlog::level::info   ? event_level::info
                              : line.level == spdlog::level::warn ? event_level::warning
                                                                  : event_level::error;
    note_event(level, {line.payload.data(), line.payload.size()});
  }

  void flush_() override {}
};

}  // namespace

void keep_log_events() {
  spdlog::default_logger()->sinks().push_back(std::make_shared<event_sink>());
}

void note_event(event_level level, std::string message) {
  if (message.size() > longest_message_bytes) {
    message = message.substr(0, longest_message_bytes) + "…";
  }
  const std::scoped_lock lock{ring().mutex};
  ring().events.push_back({wall_clock_ms(), level, std::move(message)});
  if (ring().events.size() > most_events) ring().events.pop_front();
}

void note_state(event_level level, std::string message) {
  const std::string subject = message.substr(0, message.find(" is ")) + " is ";
  const std::string state = message.substr(0, message.find(':'));
  bool is_known = false;
  for (const event& earlier : recent_events()) {
    if (earlier.message.starts_with(subject)) is_known = earlier.message.starts_with(state);
  }
  if (!is_known) note_event(level, std::move(message));
}

std::vector<event> recent_events() {
  const std::scoped_lock lock{ring().mutex};
  return {ring().events.begin(), ring().events.end()};
}

}  // namespace hihooi::actors
