#pragma once

#include <functional>

#include "config/failure.hpp"

namespace hihooi::actors {

/// A reload has failed after the cluster's record took its changes.
class unfinished_reload : public failure {
 public:
  explicit unfinished_reload(const std::exception& cause)
      : failure("the configuration is reloaded only in part",
                "The replicas and commit_ack may follow the file already. The rest failed: " +
                    describe(cause),
                "Remove the cause, and reload again.") {}
};

/// For the steps that come after that change. No mistake in the file makes them fail.
inline void finish_reload(const std::function<void()>& steps) {
  try {
    steps();
  } catch (const std::exception& error) {
    throw unfinished_reload(error);
  }
}

}  // namespace hihooi::actors
