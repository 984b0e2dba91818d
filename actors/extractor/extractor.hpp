#pragma once

#include <string>
#include <vector>

#include "actors/messages.hpp"

namespace hihooi::actors {

struct extractor_options {
  config::replica_settings replica;
  config::apply_settings apply;
  std::vector<std::string> buffer_servers;
  bool paused = false;
};

/// Keeps one replica up to date. While the replica is away it keeps trying. It ends, with its
/// workers, on an exit message or when the TM ends.
extractor_actor spawn_extractor(caf::actor_system& system, const extractor_options& options,
                                tm_actor tm, archiver_actor archiver, controller_actor controller);

}  // namespace hihooi::actors
