#pragma once

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Fills a replica while the primary takes writes: from the stored seed if it may and the archive
/// goes on from there, else from the primary. It notes its progress with the controller, and
/// blocks. Returns the error, if any.
std::string seed_replica(const role_client& client, const member& replica);

}  // namespace hihooi::actors
