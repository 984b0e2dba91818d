#pragma once

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <stop_token>
#include <thread>

namespace hihooi::actors {

/// Sleeps for `time`. Returns false, and early, once a stop is requested.
inline bool rest(std::chrono::milliseconds time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock{mutex};
  std::condition_variable_any{}.wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

/// Asks `holds`, often at first and then less so, until it says yes. Returns false after `limit`
/// or on a stop.
template <class Condition>
bool eventually(std::chrono::milliseconds limit, const std::stop_token& stop, Condition holds) {
  constexpr std::chrono::milliseconds longest_pause{20};
  const auto deadline = std::chrono::steady_clock::now() + limit;
  for (std::chrono::milliseconds pause{1}; !holds(); pause = std::min(pause * 2, longest_pause)) {
    if (std::chrono::steady_clock::now() >= deadline || !rest(pause, stop)) return false;
  }
  return true;
}

/// A stop that is requested after `limit`, or as soon as `outer` is.
class time_limit {
 public:
  time_limit(std::chrono::milliseconds limit, const std::stop_token& outer)
      : relay_(outer, [this] { source_.request_stop(); }) {
    extend(limit);
  }

  /// Counts from now instead, unless it has run out.
  void extend(std::chrono::milliseconds limit) {
    alarm_ = std::jthread{[this, limit](const std::stop_token& disarmed) {
      if (rest(limit, disarmed)) source_.request_stop();
    }};
  }

  std::stop_token token() const { return source_.get_token(); }

  /// From now on only `outer` stops it.
  void lift() { alarm_.request_stop(); }

 private:
  std::stop_source source_;
  std::stop_callback<std::function<void()>> relay_;
  std::jthread alarm_;
};

}  // namespace hihooi::actors
