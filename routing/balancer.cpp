#include "routing/balancer.hpp"

#include <bit>
#include <cassert>

namespace hihooi::routing {

replica_slot balancer::pick(replica_mask fresh) const {
  assert(fresh != 0);
  replica_slot best = max_replicas;
  for (replica_mask rest = std::rotr(fresh, static_cast<int>(turn_)); rest != 0; rest &= rest - 1) {
    const replica_slot slot = (turn_ + std::countr_zero(rest)) % max_replicas;
    if (best == max_replicas || in_flight_[slot] < in_flight_[best]) best = slot;
  }
  return best;
}

void balancer::started(replica_slot slot) {
  ++in_flight_[slot];
  turn_ = (slot + 1) % max_replicas;
}

void balancer::finished(replica_slot slot) {
  assert(in_flight_[slot] > 0);
  --in_flight_[slot];
}

}  // namespace hihooi::routing
