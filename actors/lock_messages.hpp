#pragma once

#include <vector>

#include "actors/messages.hpp"

// How a session has the TM stop several replicas at one TSID; see routing/freshness_locks.hpp. Both
// messages are answered among the `route_replies`, under `request_id`.
namespace hihooi::actors {

/// For one replica of each of `choices`. If the answer is `fresh`, an `unlock_request` is due.
struct lock_request {
  session_actor from;
  std::uint64_t request_id = 0;
  routing::read_request read;
  std::vector<routing::replica_mask> choices;
};

/// The answer is `fresh` if the lock has stood until now, under the TM's lease.
struct unlock_request {
  session_actor from;
  std::uint64_t request_id = 0;  ///< Of the lock.
};

/// Any TM is one.
using lock_keeper = caf::typed_actor<caf::reacts_to<lock_request>, caf::reacts_to<unlock_request>>;

}  // namespace hihooi::actors

CAF_BEGIN_TYPE_ID_BLOCK(hihooi_locks, first_custom_type_id + 700)
CAF_ADD_TYPE_ID(hihooi_locks, (::hihooi::actors::lock_request))
CAF_ADD_TYPE_ID(hihooi_locks, (::hihooi::actors::unlock_request))
CAF_END_TYPE_ID_BLOCK(hihooi_locks)
