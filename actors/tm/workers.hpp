#pragma once

#include <caf/actor.hpp>
#include <memory>
#include <stop_token>

#include "actors/tm/worker_messages.hpp"
#include "engines/engine.hpp"

// The TM's blocking work, each on a thread of its own. A worker ends once `stop` is requested and
// it has had an exit message.
namespace hihooi::actors::tm_role {

struct worker_context {
  inner_actor tm;
  std::shared_ptr<const engines::engine> primary;
  std::stop_token stop;
};

/// Moves the primary's commits into the archive, and tells the TM of those that are there. After
/// any error it says why and starts again from the archive's end.
caf::actor spawn_capture(caf::actor_system& system, worker_context context,
                         archiver_actor archiver);

/// Answers `take_fence`, `inspect_primary` and `load_catalog`, in order, on one connection. It
/// pauses before it answers with an error, so the TM may ask again at once.
caf::actor spawn_primary_worker(caf::actor_system& system, worker_context context);

}  // namespace hihooi::actors::tm_role
