#pragma once

#include <string>

#include "actors/messages.hpp"
#include "buffer/buffer_access.hpp"

namespace hihooi::actors {

struct extractor_options {
  config::replica_settings replica;
  config::apply_settings apply;
  buffer::buffer_access buffer;
  bool paused = false;
  std::string repair;  ///< If not empty, why the replica must be seeded before it serves.
  std::vector<fork_point> forks;
  std::string primary_scheme;
  bool must_be_emptied = false;  ///< The repair replaces whatever the database holds.
};

/// Keeps one replica up to date. While the replica is away it keeps trying. It ends, with its
/// workers, on an exit message or when the TM or the archiver ends.
extractor_actor spawn_extractor(caf::actor_system& system, const extractor_options& options,
                                tm_actor tm, archiver_actor archiver, controller_actor controller);

}  // namespace hihooi::actors
