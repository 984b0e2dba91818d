#pragma once

#include <memory>

#include "actors/archiver/seed_shelf.hpp"
#include "actors/seed_messages.hpp"

namespace hihooi::actors::archiver_role {

/// Serves the shelf on a thread of its own, so that no commit waits for a seed's file. It ends on
/// an exit message.
seed_store_actor spawn_seed_store(caf::actor_system& system, std::shared_ptr<seed_shelf> shelf);

}  // namespace hihooi::actors::archiver_role
