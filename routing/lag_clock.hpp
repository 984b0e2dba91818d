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
  static constexpr std::size_t most_sightings = 4'096;

  void see(tsid head, time_point now) {
    // A failover that loses commits uses their TSIDs again.
    while (!sightings_.empty() && sightings_.back().head > head) sightings_.pop_back();
    if (!sightings_.empty() && sightings_.back().head == head) return;
    if (sightings_.size() == most_sightings) thin_out();
    sightings_.push_back({head, now});
  }

  /// The age of the first commit after `applied`.
  std::chrono::duration<double> lag_of(tsid applied, time_point now) const {
    const auto first = std::ranges::upper_bound(sightings_, applied, {}, &sighting::head);
    return first == sightings_.end() ? time_point::duration{} : now - first->seen;
  }

 private:
  struct sighting {
    tsid head{};
    time_point seen;
  };

  /// Drops those that say least: a sighting's neighbours must be close together, for their age.
  void thin_out() {
    const time_point latest = sightings_.back().seen;
    std::size_t kept = 1;
    for (std::size_t i = 1; i + 1 < sightings_.size(); ++i) {
      const time_point next = sightings_[i + 1].seen;
      if (next - sightings_[kept - 1].seen > (latest - next) / 20) {
        sightings_[kept++] = sightings_[i];
      }
    }
    sightings_[kept++] = sightings_.back();
    sightings_.resize(kept);
  }

  std::vector<sighting> sightings_;  ///< Ascending in both fields.
};

}  // namespace hihooi::routing
