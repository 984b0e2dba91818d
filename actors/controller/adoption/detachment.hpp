#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "config/loader.hpp"
#include "engines/adoption.hpp"

namespace hihooi::actors {

struct detach_request {
  std::chrono::seconds patience{};   ///< With the lead, and with the application's locks.
  std::vector<std::string> release;  ///< Replicas and former primaries to make ordinary databases.
  bool force = false;  ///< Releases them even if they lag, or are not known to be this cluster's.
  bool has_just_stopped = false;
  engines::step_listener report;
};

struct detach_outcome {
  /// What a replica or a former primary keeps.
  struct leftover {
    std::string name;
    std::string url;  ///< Redacted, as `primary` is.
    std::string what;
    std::string hint;
  };

  std::string primary;  ///< Empty if there is none.
  std::vector<std::string> removed;
  std::vector<std::string> released;
  std::vector<leftover> left;
};

/// Throws what `detach` would, as far as that can be told while the cluster runs.
void check_before_stopping(const config::configuration& configuration,
                           const detach_request& request);

/// Takes hihooi out of the cluster's present primary. The cluster must have stopped. The record
/// then has the next start empty and seed every replica. Throws failure; it may be run again.
detach_outcome detach(const config::configuration& configuration, const detach_request& request);

}  // namespace hihooi::actors
