#pragma once

#include <caf/actor.hpp>
#include <memory>
#include <string>

#include "actors/engine_directory.hpp"

namespace hihooi::actors {

/// Works on this node's database files for other nodes. It ends, with all that it has open, on an
/// exit message.
caf::actor spawn_agent(caf::actor_system& system);

/// Reaches a database file on another node through that node's agent. An engine from here outlives
/// the link: its calls throw `unreachable` while there is none. It cannot capture or apply.
class agent_directory : public engine_directory {
 public:
  agent_directory(caf::actor_system& system, std::string own_node);

  /// A null agent says that the node is gone.
  void set_agent(const std::string& node, caf::actor agent);

  std::shared_ptr<const engines::engine> reach_replica(
      const config::replica_settings& database, const std::string& primary_scheme) const override;
  std::unique_ptr<engines::snapshot> open_portable_snapshot(const config::replica_settings& primary,
                                                            std::stop_token stop) const override;
  std::unique_ptr<engines::portable::caretaker> open_caretaker(
      const config::replica_settings& replica, std::stop_token stop) const override;

  class agents;

 private:
  bool is_elsewhere(const config::replica_settings& database) const;

  std::string own_node_;
  std::shared_ptr<agents> agents_;
};

}  // namespace hihooi::actors
