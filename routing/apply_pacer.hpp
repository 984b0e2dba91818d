#pragma once

#include <algorithm>
#include <chrono>

#include "routing/route.hpp"

namespace hihooi::routing {

/// Decides when the replicas hear of new commits. A replica spends about five times as much on a
/// commit by itself as on one of twenty, so commits gather for as long as that costs few reads.
class apply_pacer {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  /// Gathering stops once more than one read in this many finds every replica behind.
  static constexpr int reads_a_miss = 200;
  static constexpr std::chrono::seconds pause{1};

  /// A batch costs a partial replica as much as a full one, and has fewer rows. So its commits
  /// gather this many times as long, up to `pause`.
  static constexpr int partial_patience = 8;

  explicit apply_pacer(std::chrono::milliseconds gather) : gather_(gather) {}

  void on_read(verdict why) {
    credit_ = std::clamp(credit_ + (why == verdict::lagging ? -reads_a_miss : 1), -reads_a_miss,
                         most_credit);
  }

  void on_told(time_point now) { told_at_ = now; }
  void on_partial_told(time_point now) { partial_told_at_ = now; }

  /// When to tell of the commits that wait. One that follows a quiet spell is due at once.
  time_point due(time_point now) { return is_paused(now) ? now : told_at_ + gather_; }

  time_point due_for_partial(time_point now) {
    const auto gather = std::min<std::chrono::milliseconds>(partial_patience * gather_, pause);
    return is_paused(now) ? now : partial_told_at_ + gather;
  }

 private:
  bool is_paused(time_point now) {
    if (credit_ < 0) {
      credit_ = 0;
      paused_until_ = now + pause;
    }
    return now < paused_until_;
  }

  /// Lets a few misses come together by chance.
  static constexpr int most_credit = 10 * reads_a_miss;

  std::chrono::milliseconds gather_;
  int credit_ = 0;
  time_point told_at_;
  time_point partial_told_at_;
  time_point paused_until_;
};

}  // namespace hihooi::routing
