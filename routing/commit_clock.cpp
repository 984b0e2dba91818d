#include "routing/commit_clock.hpp"

#include <algorithm>

namespace hihooi::routing {

// A replica cannot have a commit without those before it, so they count as at least as old.
void commit_clock::record(tsid id, time_point not_before) {
  while (!stamps_.empty() && stamps_.back().not_before >= not_before) stamps_.pop_back();
  if (stamps_.size() >= most_stamps) thin_out();
  stamps_.push_back({id, not_before});
}

tsid commit_clock::horizon(time_point time) const {
  return std::prev(std::ranges::upper_bound(stamps_, time, {}, &stamp::not_before))->last;
}

// A commit joins an earlier stamp where that adds at most a fiftieth to its age.
void commit_clock::thin_out() {
  const time_point latest = stamps_.back().not_before;
  std::size_t kept = 1;
  for (std::size_t i = 2; i < stamps_.size(); ++i) {
    const stamp each = stamps_[i];
    const time_point end = stamps_[std::min(i + 1, stamps_.size() - 1)].not_before;
    if (end - stamps_[kept].not_before < (latest - end) / 50) {
      stamps_[kept].last = each.last;
    } else {
      stamps_[++kept] = each;
    }
  }
  stamps_.resize(kept + 1);
}

}  // namespace hihooi::routing
