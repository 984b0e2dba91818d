#pragma once

#include <deque>

#include "routing/scaling/policy.hpp"

namespace hihooi::routing {

/// Keeps the reads a second of each replica at or under a target. It ignores a spike of one
/// interval, and provides for a steady rise to go on until a new replica can serve.
class load_policy final : public scaling_policy {
 public:
  explicit load_policy(double target) : target_(target) {}

  demand assess(const observation& seen) override;

 private:
  double expected_rise(double intervals_ahead) const;

  double target_;
  std::chrono::milliseconds last_seen_{};
  std::deque<double> rates_;  ///< The newest first.
};

}  // namespace hihooi::routing
