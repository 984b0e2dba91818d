#include "actors/system_config.hpp"

#include <caf/io/middleman.hpp>

#include "actors/activity_messages.hpp"
#include "actors/lock_messages.hpp"
#include "actors/network/mesh.hpp"
#include "actors/network/network.hpp"

namespace hihooi::actors {

system_config::system_config(bool has_peers) {
  add_message_types<caf::id_block::hihooi>();
  add_message_types<caf::id_block::hihooi_activity>();
  add_message_types<caf::id_block::hihooi_locks>();
  add_node_messages(*this);
  add_seed_messages(*this);
  add_agent_messages(*this);
  load<caf::io::middleman>();
  // The default policy polls, which takes the CPU from the relay.
  set("scheduler.policy", caf::atom("sharing"));
  set("scheduler.max-threads", 2);
  set("middleman.max-consecutive-reads", 1);
  // Decoding on the multiplexer keeps messages in order with no hop between threads.
  set("middleman.workers", 0);
  if (has_peers) {
    load_mesh_module(*this);
    set("middleman.heartbeat-interval", caf::timespan{heartbeat_interval});
    set("middleman.connection-timeout", caf::timespan{network::silence_limit});
  }
}

}  // namespace hihooi::actors
