#include "actors/system_config.hpp"

#include <caf/io/middleman.hpp>

#include "actors/messages.hpp"

namespace hihooi::actors {

system_config::system_config() {
  add_message_types<caf::id_block::hihooi>();
  load<caf::io::middleman>();
  // The default policy polls, which takes the CPU from the relay.
  set("scheduler.policy", caf::atom("sharing"));
  set("scheduler.max-threads", 2);
  set("middleman.max-consecutive-reads", 1);
}

}  // namespace hihooi::actors
