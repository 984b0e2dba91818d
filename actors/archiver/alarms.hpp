#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>

namespace hihooi::actors::archiver_role {

/// What is wrong with the archive and the seed, for `status` and the log. Thread-safe.
class alarms {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  /// Each has one alarm at a time.
  enum class topic { writing, history, size, seed };

  /// An event has mended itself, and shows this long so that someone sees it.
  static constexpr std::chrono::minutes event_lifetime{10};

  /// For a fault that lasts until `clear`.
  void raise(topic about, const std::string& text);
  void clear(topic about);
  void note_event(topic about, const std::string& text);

  /// All that show at this time, on one line.
  std::string text(time_point now = std::chrono::steady_clock::now()) const;

 private:
  struct alarm {
    std::string text;
    time_point until;
  };

  mutable std::mutex mutex_;
  std::map<topic, alarm> raised_;
};

}  // namespace hihooi::actors::archiver_role
