#pragma once

#include <memory>

#include "actors/messages.hpp"
#include "actors/tm/shared_router.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {

struct spawned_tm {
  tm_actor actor;
  std::shared_ptr<shared_router> router;
};

/// Starts capture and routing. While the primary is away it keeps trying, and says why in its
/// status. It ends, with its workers, on an exit message or when the archiver ends.
spawned_tm spawn_tm(caf::actor_system& system, const config::settings& settings,
                    archiver_actor archiver, std::shared_ptr<const engines::engine> primary);

/// The same on the primary that the settings name.
inline spawned_tm spawn_tm(caf::actor_system& system, const config::settings& settings,
                           archiver_actor archiver) {
  return spawn_tm(system, settings, std::move(archiver),
                  engines::make_engine(settings.primary.url));
}

}  // namespace hihooi::actors
