#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// Remembers when the log was seen to grow, and so turns a lag in commits into one in time. It
/// never overstates: a commit counts from when it was first seen.
class lag_clock {
 public:
  using time_point = std::chrono::steady_clock::time_point;
  static constexpr std::size_t most_marks = 4'096;

  void see(tsid head, time_point now) {
    // A failover that loses commits uses their TSIDs again.
    while (!marks_.empty() && marks_.back().head > head) marks_.pop_back();
    if (!marks_.empty() && marks_.back().head == head) return;
    if (marks_.size() == most_marks) thin_out();
    marks_.push_back({head, now});
  }

  /// The age of the first commit after `applied`.
  std::chrono::duration<double> lag_of(tsid applied, time_point now) const {
    const auto first = std::ranges::upper_bound(marks_, applied, {}, &mark::head);
    return first == marks_.end() ? time_point::duration{} : now - first->seen;
  }

 private:
  struct mark {
    tsid head{};
    time_point seen;
  };

  /// Drops those that say least: a mark's neighbours must be close together, for their age.
  void thin_out() {
    const time_point latest = marks_.back().seen;
    std::size_t kept = 1;
    for (std::size_t i = 1; i + 1 < marks_.size(); ++i) {
      const time_point next = marks_[i + 1].seen;
      if (next - marks_[kept - 1].seen > (latest - next) / 20) marks_[kept++] = marks_[i];
    }
    marks_[kept++] = marks_.back();
    marks_.resize(kept);
  }

  std::vector<mark> marks_;  ///< Ascending in both fields.
};

}  // namespace hihooi::routing
