#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "actors/messages.hpp"

namespace hihooi::actors {

/// Opens or creates the archive in `folder`, or throws failure. `buffer_servers` are memcached
/// servers, each a socket's path or HOST:PORT. The role ends on an exit message.
archiver_actor spawn_archiver(caf::actor_system& system, const std::filesystem::path& folder,
                              const std::vector<std::string>& buffer_servers);

}  // namespace hihooi::actors
