#pragma once

#include <array>
#include <cstdint>

#include "routing/route.hpp"

namespace hihooi::routing {

/// Spreads reads over replicas: the one with the fewest in flight, and equals in turn.
class balancer {
 public:
  /// `fresh` must not be empty. The turn passes on when the read is `started`.
  replica_slot pick(replica_mask fresh) const;

  void started(replica_slot slot);
  void finished(replica_slot slot);

 private:
  std::array<std::uint32_t, max_replicas> in_flight_{};
  replica_slot turn_ = 0;
};

}  // namespace hihooi::routing
