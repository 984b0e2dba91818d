#include "routing/write_history.hpp"

#include <algorithm>

namespace hihooi::routing {

void write_history::record(tsid id, tsid settled) {
  if (!spans_.empty() && id <= next(last())) {
    spans_.back().last = id;
    return;
  }
  auto* const unsettled = std::ranges::upper_bound(spans_, settled, {}, &span::last);
  if (unsettled - spans_.begin() > 1) {
    spans_.front().last = (unsettled - 1)->last;
    spans_.erase(spans_.begin() + 1, unsettled);
  }
  if (spans_.size() == most_spans) join_closest();
  spans_.push_back({id, id});
}

// The first gap stays, since the replica that is furthest behind may be in it.
void write_history::join_closest() {
  const auto gap_before = [&](std::size_t place) {
    return number(spans_[place].first) - number(spans_[place - 1].last);
  };
  std::size_t closest = 2;
  for (std::size_t place = 3; place < spans_.size(); ++place) {
    if (gap_before(place) < gap_before(closest)) closest = place;
  }
  spans_[closest - 1].last = spans_[closest].last;
  spans_.erase(spans_.begin() + closest);
}

}  // namespace hihooi::routing
