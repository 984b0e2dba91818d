#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "actors/controller/roles.hpp"
#include "actors/controller/saved_state.hpp"
#include "actors/session/listening_sockets.hpp"

namespace hihooi::actors {

struct controller_options {
  config::settings settings;
  saved_state state;
  std::filesystem::path archive_folder;
  std::vector<std::string> buffer_servers;
  std::shared_ptr<const listening_sockets> sockets;
};

/// Runs the roles that the run level calls for, starts again any that ends, and seeds replicas.
/// On an exit message it ends them, each before those that it depends on, and then itself.
supervisor_actor spawn_controller(caf::actor_system& system, controller_options options);

}  // namespace hihooi::actors
