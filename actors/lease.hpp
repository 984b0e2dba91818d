#pragma once

#include <atomic>
#include <chrono>

namespace hihooi::actors {

/// A node's proof that no other holds its office, for a time. Thread-safe.
class lease {
 public:
  using clock = std::chrono::steady_clock;

  /// Ask it after whatever it is to vouch for: a process can be frozen at any point.
  bool holds() const { return clock::now() < until_.load(); }

  void hold_until(clock::time_point time) { until_ = time; }
  void end() { until_ = clock::time_point{}; }

 private:
  std::atomic<clock::time_point> until_;
};

}  // namespace hihooi::actors
