#pragma once

#include <filesystem>
#include <optional>

#include "engines/engine.hpp"

namespace hihooi::actors {

struct restored {
  tsid seed{};  ///< Where it began,
  tsid last{};  ///< and the last commit that the database now holds.
};

/// Fills an empty database from the seed and the archive under `data_dir`, up to that TSID or else
/// the last, and leaves nothing of hihooi's in it. It changes no file there, so an archiver may
/// run meanwhile. It blocks, and throws failure.
restored restore_database(const std::filesystem::path& data_dir, const config::database_url& url,
                          std::optional<tsid> up_to, const engines::seed_listener& report);

}  // namespace hihooi::actors
