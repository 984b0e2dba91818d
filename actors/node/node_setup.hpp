#pragma once

#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "actors/controller/record/saved_state.hpp"
#include "actors/network/network.hpp"
#include "actors/role.hpp"
#include "actors/session/listening_sockets.hpp"
#include "engines/added_databases.hpp"

namespace hihooi::actors {

/// What a process has prepared for its roles. A reload changes `settings` and `listener_tls`.
struct node_setup {
  std::string name;
  role_set offers = all_roles();
  config::settings settings;
  saved_state state;
  std::vector<std::string> buffer_servers;
  std::shared_ptr<const listening_sockets> sockets;  ///< Null without the session role.
  engines::added_databases* added = nullptr;
  network* links = nullptr;  ///< Null in a process that runs alone.
  std::vector<config::address> join;
  std::stop_source process_stop;  ///< The node requests it when it is told to shut down.
  tls_context listener_tls;

  bool has_peers() const { return links != nullptr; }
  bool uses_etcd() const { return has_peers() && !settings.cluster.etcd.empty(); }
};

}  // namespace hihooi::actors
