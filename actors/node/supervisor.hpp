#pragma once

#include <caf/actor.hpp>

#include "actors/node/node_setup.hpp"

namespace hihooi::actors {

/// The actor that stands for a node. It trades cards with the other nodes, runs the roles that the
/// newest record gives this one, and starts again any that ends. It answers `get_survey`. On an
/// exit message it ends the roles, each before those that it depends on, and then itself.
caf::actor spawn_supervisor(caf::actor_system& system, node_setup setup);

/// Lets the session role start.
void admit_clients(const caf::actor& supervisor);

}  // namespace hihooi::actors
