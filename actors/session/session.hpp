#pragma once

#include <memory>

#include "actors/messages.hpp"
#include "actors/session/listening_sockets.hpp"

namespace hihooi::actors {

class shared_router;

/// Starts serving clients. `router` is the TM's own if the TM is in this process, else null.
/// The role ends, closing every connection, on an exit message or when the TM ends.
session_actor spawn_session(caf::actor_system& system, const config::settings& settings,
                            std::shared_ptr<const listening_sockets> sockets, tm_actor tm,
                            std::shared_ptr<shared_router> router);

}  // namespace hihooi::actors
