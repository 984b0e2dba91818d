#pragma once

#include <string>
#include <vector>

#include "config/loader.hpp"
#include "engines/findings.hpp"

namespace hihooi::actors {

struct preflight_report {
  struct subject {
    std::string name;  ///< "primary", a replica's name, or empty for this machine.
    std::string url;   ///< Redacted.
    engines::findings found;
  };

  bool is_running = false;  ///< A hihooi has this configuration's data folder.
  std::vector<subject> subjects;
  std::vector<std::string> additions;  ///< What a start would add to the primary.
};

/// All that a start would refuse, all that would go wrong after it, and what is worth knowing.
/// It changes nothing. Throws usage_failure for a URL that no engine takes.
preflight_report run_preflight(const config::configuration& configuration);

}  // namespace hihooi::actors
