#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>

#include "engines/local_databases.hpp"

// What engines share for the databases that hihooi makes itself and that have no server.
namespace hihooi::engines {

struct embedded_engine {
  /// Of the database with this name, such as `r1`.
  config::database_url (*url_in)(const std::filesystem::path& folder, const std::string& name);
  void (*create_primary)(const config::database_url& url);
};

/// Creates the folder and the primary if they are missing. Seeding creates the replicas.
std::unique_ptr<local_databases> start_embedded_files(const embedded_engine& kind,
                                                      const std::filesystem::path& folder,
                                                      std::size_t replica_count);

std::unique_ptr<local_database> open_embedded_file(config::database_url url);

}  // namespace hihooi::engines
