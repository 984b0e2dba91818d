#pragma once

#include <string>
#include <vector>

#include "config/loader.hpp"

// What a running node can take from a changed file, key by key.
namespace hihooi::config {

struct revision {
  configuration in_force;  ///< The running one, with each change that needs no restart.
  /// Keys such as "pool.size". `[scaling]` and each list of sections count as one key.
  std::vector<std::string> applied;
  std::vector<std::string> needs_restart;
};

/// `present_primary` names the database that is the primary now, which may be a `[[replica]]`.
revision revise(const configuration& running, const configuration& read,
                const std::string& present_primary);

/// Every key that `revise` compares, dotted, with those inside lists of sections.
std::vector<std::string> classified_keys();

}  // namespace hihooi::config
