#pragma once

#include "actors/session/primary/commit_tracker.hpp"

namespace hihooi::actors {

/// Serves a connection to another database of the primary's server, which is not replicated: its
/// bytes just pass. Roles belong to the whole server, so an answer that tells of a change of roles
/// or rights waits until the TM has captured it. Ends only by an exception.
task<> pass_through(client& user, primary_link& primary);

}  // namespace hihooi::actors
