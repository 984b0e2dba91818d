#pragma once

#include <algorithm>
#include <chrono>

#include "routing/commit_ledger.hpp"

namespace hihooi::routing {

/// How long a peer has not answered. Time in which we were frozen ourselves does not count.
class silence_meter {
 public:
  using duration = time_point::duration;

  /// `tick` must be called more often than every `longest_tick`.
  silence_meter(time_point now, duration longest_tick) : longest_tick_(longest_tick), since_(now) {}

  void heard(time_point now) {
    before_ = {};
    since_ = now;
  }

  void tick(time_point now) {
    before_ = silence(now);
    since_ = now;
  }

  duration silence(time_point now) const { return before_ + std::min(now - since_, longest_tick_); }

 private:
  duration longest_tick_;
  time_point since_;
  duration before_{};
};

}  // namespace hihooi::routing
