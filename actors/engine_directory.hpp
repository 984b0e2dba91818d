#pragma once

#include <memory>

#include "config/settings.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {

/// How this node reaches each database: by itself, or through the agent of the node that has its
/// file. Thread-safe, and never blocks.
class engine_directory {
 public:
  virtual ~engine_directory() = default;

  virtual std::shared_ptr<const engines::engine> reach(
      const config::replica_settings& database) const {
    return engines::make_engine(database.url);
  }
};

}  // namespace hihooi::actors
