#pragma once

#include <memory>

#include "actors/engine_directory.hpp"
#include "actors/messages.hpp"
#include "actors/session/io/tls.hpp"
#include "actors/session/lanes.hpp"
#include "actors/session/listening_sockets.hpp"

namespace hihooi::actors {

class shared_router;

/// Serves one lane's clients once a TM has sent its view, and keeps them while TMs and primaries
/// change. The role ends, closing every connection, on an exit message. It also takes
/// `settings_changed`. `tls` is null without a certificate.
session_actor spawn_session(caf::actor_system& system, const config::settings& settings,
                            std::shared_ptr<const listening_sockets> sockets, tls_context tls,
                            std::shared_ptr<const engine_directory> engines, lane place);

/// Has the session leave its TM, if it has one, and follow this one, which may be null. `router` is
/// the TM's own if the TM is in this process, else null.
void introduce_tm(const session_actor& session, tm_actor tm, std::shared_ptr<shared_router> router);

}  // namespace hihooi::actors
