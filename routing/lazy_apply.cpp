#include "routing/lazy_apply.hpp"

#include <algorithm>
#include <bit>

namespace hihooi::routing {

void lazy_apply::refresh(replica_mask replicas, tsid id) {
  for (replica_mask rest = replicas & scheduled_; rest != 0; rest &= rest - 1) {
    tsid& asked = replicas_[std::countr_zero(rest)].asked;
    asked = std::max(asked, id);
  }
}

replica_mask lazy_apply::advance(const router& routes, time_point now) {
  const replica_mask lazy = routes.replicas().lazy();
  if (std::exchange(history_, routes.history()) != history_) scheduled_ = 0;
  const replica_mask known = std::exchange(scheduled_, lazy);
  const replica_mask read = std::exchange(read_, 0);
  replica_mask changed = known ^ lazy;
  next_due_ = time_point::max();
  for (replica_mask rest = lazy; rest != 0; rest &= rest - 1) {
    const int slot = std::countr_zero(rest);
    const replica_mask bit = bit_of(slot);
    schedule& replica = replicas_[slot];
    // The commits from before count as old, so no bound would let a read miss them.
    if ((known & bit) == 0) replica = {.wanted = routes.head()};
    plan(replica, (read & bit) != 0, routes, now);
    const tsid limit = std::min(replica.wanted, routes.released());
    if (std::exchange(replica.limit, limit) != limit) changed |= bit;
  }
  return changed;
}

bool lazy_apply::ends_burst(schedule& replica, time_point now) {
  if (replica.refreshes == 0 || now - replica.burst_since > burst_time) {
    replica.burst_since = now;
    replica.refreshes = 0;
  }
  return ++replica.refreshes % burst_refreshes == 0;
}

void lazy_apply::plan(schedule& replica, bool was_read, const router& routes, time_point now) {
  const tsid head = routes.head();
  const tsid asked = std::exchange(replica.asked, {});
  const bool is_burst = asked > replica.wanted && ends_burst(replica, now);
  replica.wanted = std::min(head, std::max({replica.wanted, asked, routes.floor()}));
  if (was_read || !replica.quiet_since) replica.quiet_since = now;
  const time_point idle_at = *replica.quiet_since + policy_.idle;
  if (is_burst || now >= idle_at || number(head) - number(replica.wanted) >= policy_.backlog ||
      logged_bytes_ - replica.bytes_before >= backlog_bytes) {
    replica.wanted = head;
  }
  if (replica.wanted < head) {
    next_due_ = std::min(next_due_, idle_at);
    return;
  }
  replica.quiet_since.reset();
  replica.bytes_before = logged_bytes_;
}

tsid lazy_apply::limit(replica_slot slot, const router& routes) const {
  const bool is_lazy = (scheduled_ >> slot & 1U) != 0;
  return is_lazy ? std::min(replicas_[slot].limit, routes.released()) : routes.released();
}

}  // namespace hihooi::routing
