#pragma once

#include <functional>
#include <stop_token>
#include <string>
#include <vector>

#include "actors/role.hpp"
#include "config/loader.hpp"

namespace hihooi::actors {

struct node_options {
  config::configuration configuration;
  std::string name;
  role_set roles = all_roles();
  bool has_peers = false;  ///< Whether it is a node of a cluster, and so opens the cluster port.
  std::vector<config::address> join;
  /// The engine of local databases. If empty, the one that the data folder has, or the default.
  std::string local_engine;
  /// Called once the start can no longer be refused, or is taking long.
  std::function<void()> on_under_way;
  /// Called once it listens. `connect_command` is empty unless the databases are local.
  std::function<void(const config::settings& settings, const std::string& connect_command)>
      on_ready;
  /// Blocks until a reload is asked for by a signal. False on a stop request.
  std::function<bool()> await_reload;
  /// Reads a file, or the defaults, as at the start. Throws usage_failure.
  std::function<config::configuration(const std::filesystem::path& file)> read_configuration;
  /// Called on any thread, once a reload is in force.
  std::function<void(const config::configuration& in_force)> on_reloaded;
};

/// Runs the roles in this process until a stop is requested. If the start is refused it throws a
/// failure, having changed nothing. Call it once, on the main thread: local servers end with it.
void run_node(const node_options& options, const std::stop_source& stop);

}  // namespace hihooi::actors
