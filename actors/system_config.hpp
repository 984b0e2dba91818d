#pragma once

#include <caf/actor_system_config.hpp>

namespace hihooi::actors {

/// The CAF configuration of every node: our message types, the I/O module, and a scheduler that
/// sleeps when idle.
struct system_config : caf::actor_system_config {
  /// Only a node with peers sends heartbeats.
  explicit system_config(bool has_peers = false);
};

// Each is defined beside the code that uses those messages. Their type ids start 100, 200 and 300
// after the roles'.
void add_node_messages(caf::actor_system_config& config);
void add_seed_messages(caf::actor_system_config& config);
void add_agent_messages(caf::actor_system_config& config);

}  // namespace hihooi::actors
