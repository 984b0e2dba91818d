#pragma once

#include <deque>
#include <optional>

#include "routing/scaling/policy.hpp"

namespace hihooi::routing {

/// Keeps the mean time of a read at or under a target, a replica at a time, since nothing tells how
/// much one more would help. Quick reads may only mean that there are just enough replicas, so it
/// also remembers for an hour the rate at which they were last too few.
class latency_policy final : public scaling_policy {
 public:
  explicit latency_policy(double target_ms) : target_ms_(target_ms) {}

  demand assess(const observation& seen) override;

 private:
  struct overload {
    std::chrono::milliseconds at;
    double reads_for_each;
  };

  bool could_spare_one(const observation& seen, const read_load& load) const;

  double target_ms_;
  std::size_t serving_ = 0;
  std::deque<read_load> recent_;  ///< With that many serving, the newest first.
  std::optional<overload> last_overload_;
};

}  // namespace hihooi::routing
