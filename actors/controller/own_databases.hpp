#pragma once

#include "engines/local_databases.hpp"

namespace hihooi::actors {

/// Starts the primary and replicas that hihooi makes where none is configured, and puts them into
/// `settings`.
inline std::unique_ptr<engines::local_databases> start_own_databases(
    std::string_view engine, const std::filesystem::path& data_dir, config::settings& settings) {
  constexpr std::size_t replica_count = 2;
  auto started = engines::start_local_databases(engine, data_dir / "databases", replica_count);
  settings.primary.url = started->primary_url();
  settings.replicas = started->replicas();
  return started;
}

}  // namespace hihooi::actors
