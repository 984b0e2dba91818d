#pragma once

#include <cstdint>
#include <string>
#include <vector>

// The latest events of this process, for the console. Thread-safe.
namespace hihooi::actors {

enum class event_level { info, warning, error };

struct event {
  std::int64_t time_ms = 0;
  event_level level = event_level::info;
  std::string message;
};

inline constexpr std::size_t most_events = 100;

/// From now on, each line that is logged at `info` or above is an event. Call it once, before
/// other threads log.
void keep_log_events();

void note_event(event_level level, std::string message);

/// For "SUBJECT is STATE", perhaps with ": REASON". Nothing happens if that is what the latest
/// event about the subject says, as when this node has logged it.
void note_state(event_level level, std::string message);

/// The oldest first.
std::vector<event> recent_events();

}  // namespace hihooi::actors
