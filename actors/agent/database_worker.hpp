#pragma once

#include <caf/actor.hpp>
#include <stop_token>

#include "actors/agent_messages.hpp"

namespace hihooi::actors {

/// Opens a database and runs the caller's calls on it. It blocks until the caller goes down or a
/// stop is requested.
void serve_database_calls(caf::actor_system& system, const caf::actor& caller,
                          const open_database& request, const std::stop_token& stop);

}  // namespace hihooi::actors
