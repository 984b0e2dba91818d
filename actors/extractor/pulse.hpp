#pragma once

#include <chrono>

namespace hihooi::actors::extractor_role {

/// How often `follower::on_tick` is due. It has no other clock.
inline constexpr std::chrono::milliseconds tick_interval{200};

/// When to probe a replica, and when to take it for hung. It counts ticks, so that a freeze of our
/// own process is not held against the replica. It begins with a probe unanswered.
class pulse {
 public:
  static constexpr std::chrono::seconds patience{2};

  void on_answer() {
    awaits_answer_ = false;
    ticks_ = 0;
  }

  /// Whether to send a probe now. An unanswered one is repeated, since after a partition a new
  /// connection gets through sooner than TCP tries the old one again.
  bool on_tick() {
    ++ticks_;
    if (awaits_answer_) return ticks_ % ticks_between_repeats == 0;
    if (ticks_ < ticks_of_rest) return false;
    awaits_answer_ = true;
    ticks_ = 0;
    return true;
  }

  bool has_stopped() const { return awaits_answer_ && ticks_ * tick_interval >= patience; }

 private:
  static constexpr long ticks_of_rest = 3;
  static constexpr long ticks_between_repeats = 5;

  bool awaits_answer_ = true;
  long ticks_ = 0;  ///< Since the last answer, or the first probe after it.
};

}  // namespace hihooi::actors::extractor_role
