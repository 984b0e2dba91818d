#pragma once

#include <memory>

#include "actors/controller/record/saved_state.hpp"
#include "actors/engine_directory.hpp"
#include "actors/etcd/election.hpp"
#include "actors/survey.hpp"
#include "engines/added_databases.hpp"

namespace hihooi::actors {

struct controller_options {
  caf::actor node;  ///< It is sent each `record_stored`.
  config::settings settings;
  saved_state state;
  std::shared_ptr<const engine_directory> engines;
  engines::added_databases* added = nullptr;  ///< It outlives the controller.
  term office;                                ///< It has no proof without etcd.
  bool has_peers = false;
  survey seen;  ///< Later ones come as messages.
};

/// Keeps the cluster's record, places roles, seeds replicas, watches the primary, and answers each
/// `admin_request` and `settings_changed`. It ends on an exit message. Without peers it throws
/// failure if the record cannot be stored; with them it keeps trying.
caf::actor spawn_controller(caf::actor_system& system, controller_options options);

}  // namespace hihooi::actors
