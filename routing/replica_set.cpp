#include "routing/replica_set.hpp"

#include <algorithm>
#include <cassert>

namespace hihooi::routing {
namespace {

template <class Test>
replica_mask mask_of(const std::vector<replica_progress>& replicas, Test test) {
  replica_mask mask = 0;
  for (replica_slot slot = 0; slot < replicas.size(); ++slot) {
    if (test(replicas[slot])) mask |= bit_of(slot);
  }
  return mask;
}

}  // namespace

void replica_set::update(replica_slot slot, const replica_progress& progress) {
  assert(slot < max_replicas);
  if (slot >= replicas_.size()) replicas_.resize(slot + 1, {replica_state::failed});
  replicas_[slot] = progress;
  lazy_ = mask_of(replicas_, [](const replica_progress& replica) { return replica.is_lazy; });
}

incarnation replica_set::incarnation_of(replica_slot slot) const {
  return slot < replicas_.size() && follows(replicas_[slot]) ? replicas_[slot].current
                                                             : incarnation{};
}

replica_mask replica_set::having(tsid id) const {
  return mask_of(replicas_, [&](const replica_progress& replica) {
    return is_readable(replica) && replica.applied >= id;
  });
}

replica_mask replica_set::serving() const {
  return mask_of(replicas_, [&](const replica_progress& replica) {
    return is_readable(replica) && replica.state == replica_state::serving;
  });
}

replica_mask replica_set::with_incarnation(incarnation current) const {
  return mask_of(replicas_, [&](const replica_progress& replica) {
    return is_readable(replica) && replica.current == current;
  });
}

tsid replica_set::least_applied(tsid head) const {
  tsid least = head;
  for (const replica_progress& replica : replicas_) {
    if (is_readable(replica)) least = std::min(least, replica.applied);
  }
  return least;
}

std::optional<tsid> replica_set::trim_point(tsid released) const {
  tsid least = released;
  for (const replica_progress& replica : replicas_) {
    if (replica.state == replica_state::failed) continue;
    if (replica.history == history_id{}) return std::nullopt;
    if (replica.history == history_) least = std::min(least, replica.durable);
  }
  return least;
}

bool replica_set::follows(const replica_progress& replica) const {
  return (replica.state == replica_state::serving || replica.state == replica_state::paused) &&
         replica.history == history_ && history_ != history_id{};
}

bool replica_set::is_readable(const replica_progress& replica) const {
  return follows(replica) && replica.current != incarnation{} && !replica.is_draining;
}

}  // namespace hihooi::routing
