#pragma once

#include <memory>

#include "config/settings.hpp"
#include "engines/partial/partial_engine.hpp"
#include "engines/portable/caretaker.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::actors {

/// How this node reaches each database: by itself, or through the agent of the node that has its
/// file. Thread-safe. Only what opens a connection blocks.
class engine_directory {
 public:
  virtual ~engine_directory() = default;

  /// The database in its own engine's terms, as a primary is.
  std::shared_ptr<const engines::engine> reach(const config::replica_settings& database) const {
    return reach_replica(database, database.url.scheme);
  }

  virtual std::shared_ptr<const engines::engine> reach_replica(
      const config::replica_settings& database, const std::string& primary_scheme) const {
    return engines::partial::make_partial_engine(
        engines::make_replica_engine(database.url, primary_scheme), database.tables);
  }

  virtual std::unique_ptr<engines::snapshot> open_portable_snapshot(
      const config::replica_settings& primary, std::stop_token stop) const {
    return engines::portable::open_portable_snapshot(primary.url, std::move(stop));
  }

  virtual std::unique_ptr<engines::portable::caretaker> open_caretaker(
      const config::replica_settings& replica, std::stop_token stop) const {
    return engines::portable::open_caretaker(replica.url, std::move(stop));
  }
};

}  // namespace hihooi::actors
