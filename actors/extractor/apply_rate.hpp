#pragma once

#include <chrono>
#include <cstdint>

#include "routing/identifiers.hpp"

namespace hihooi::actors::extractor_role {

/// How fast a replica can apply. Only the intervals in which it never ran out of work count, since
/// the others show how fast the primary commits. Recent ones weigh most.
class apply_rate {
 public:
  void on_tick(std::chrono::duration<double> elapsed, tsid applied, tsid available) {
    if (applied < was_available_) {
      commits_ = memory * commits_ + static_cast<double>(number(applied) - number(had_applied_));
      seconds_ = memory * seconds_ + elapsed.count();
    }
    had_applied_ = applied;
    was_available_ = available;
  }

  /// The next tick follows no interval of work.
  void interrupt() { was_available_ = {}; }

  /// 0 if unknown.
  std::uint64_t commits_a_second() const {
    return seconds_ > 0 ? static_cast<std::uint64_t>(commits_ / seconds_) : 0;
  }

 private:
  static constexpr double memory = 0.98;

  tsid had_applied_{};
  tsid was_available_{};
  double commits_ = 0;
  double seconds_ = 0;
};

}  // namespace hihooi::actors::extractor_role
