#pragma once

#include <caf/actor.hpp>

#include "actors/agent_messages.hpp"

// The remote delivery agent: a session's socket, joined to a wire server on the node that has the
// file. Each end is a broker that holds a fixed window of bytes at most, so the server makes rows
// only as fast as the client takes them.
namespace hihooi::actors {

/// Takes the socket, and ends when it has closed it. It passes on a `tunnel_cancel`.
caf::actor spawn_session_end(caf::actor_system& system, const caf::actor& agent,
                             open_tunnel request, int socket);

/// Runs a wire server until that ends or either actor goes down. Throws failure.
void spawn_database_end(caf::actor_system& system, const caf::actor& agent,
                        const caf::actor& session_end, const open_tunnel& request);

}  // namespace hihooi::actors
