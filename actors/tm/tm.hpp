#pragma once

#include <memory>

#include "actors/lease.hpp"
#include "actors/messages.hpp"
#include "actors/tm/shared_router.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {

struct spawned_tm {
  tm_actor actor;
  std::shared_ptr<shared_router> router;
};

struct tm_options {
  config::routing_settings routing;
  cluster_record record;  ///< Later revisions come as messages.
  archiver_actor archiver;
  std::shared_ptr<const engines::engine> primary;
  std::shared_ptr<const lease> proof;  ///< Null if the primary's own lock decides who leads.
  bool has_peers = false;              ///< Whether sessions may run on other nodes.
  config::apply_settings apply{.gather = {}};
};

/// Starts capture and routing for one primary. While that or the archiver is away it keeps trying,
/// and says why in its status. It ends, with its workers, on an exit message, on a record with
/// another primary, and on one that calls off a sealed handover.
spawned_tm spawn_tm(caf::actor_system& system, tm_options options);

}  // namespace hihooi::actors
