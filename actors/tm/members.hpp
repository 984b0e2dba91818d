#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "actors/messages.hpp"
#include "routing/router.hpp"

namespace hihooi::actors::tm_role {

struct replica_member {
  config::replica_settings settings;
  extractor_actor extractor;  ///< Null before its hello and after its end.
  replica_status status;
  shared<routing::object_ids> objects;
};

/// The sessions and replicas that the TM knows. A replica keeps its slot for the TM's life.
struct members {
  std::map<routing::session_id, session_actor> sessions;
  std::vector<replica_member> replicas;

  std::optional<routing::session_id> find_session(const caf::actor_addr& address) const {
    for (const auto& [id, session] : sessions) {
      if (session == address) return id;
    }
    return std::nullopt;
  }

  std::optional<routing::replica_slot> find_replica(const std::string& name) const {
    for (routing::replica_slot slot = 0; slot < replicas.size(); ++slot) {
      if (replicas[slot].settings.name == name) return slot;
    }
    return std::nullopt;
  }
};

}  // namespace hihooi::actors::tm_role
