#pragma once

#include <filesystem>

#include "actors/messages.hpp"
#include "buffer/buffer_access.hpp"

namespace hihooi::actors {

struct archiver_options {
  std::filesystem::path data_dir;  ///< It keeps the archive and the seed in folders under this.
  config::archive_settings archive;
  buffer::buffer_access buffer;
};

/// Opens or creates the archive, or throws failure. The role ends on an exit message.
archiver_actor spawn_archiver(caf::actor_system& system, const archiver_options& options);

}  // namespace hihooi::actors
