#pragma once

#include <optional>
#include <stop_token>

#include "actors/node/reloader.hpp"

namespace hihooi::actors {

/// Answers the admin calls that a node does not pass on to the controller: `reload` and `shutdown`.
/// Nothing for any other. It does not throw.
std::optional<admin_reply> answer_node_call(const admin_request& request, const node_client& client,
                                            reloader& settings, std::stop_source& process_stop);

}  // namespace hihooi::actors
