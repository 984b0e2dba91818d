#include "routing/route.hpp"

namespace hihooi::routing {

std::string_view name_of(replica_state state) {
  switch (state) {
    case replica_state::seeding: return "seeding";
    case replica_state::serving: return "serving";
    case replica_state::paused: return "paused";
    case replica_state::repairing: return "repairing";
    case replica_state::down: return "down";
    case replica_state::failed: return "failed";
  }
  return "unknown";
}

}  // namespace hihooi::routing
