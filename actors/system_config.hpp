#pragma once

#include <caf/actor_system_config.hpp>

namespace hihooi::actors {

/// The CAF configuration of every node: our message types, the I/O module, and a scheduler that
/// sleeps when idle.
struct system_config : caf::actor_system_config {
  system_config();
};

}  // namespace hihooi::actors
