#pragma once

#include <vector>

#include "config/scaling_settings.hpp"
#include "routing/scaling/policy.hpp"

namespace hihooi::routing {

/// Has each window's replicas serving from its start to its end. It keeps them through a gap that
/// is too short to be worth making them again.
class schedule_policy final : public scaling_policy {
 public:
  explicit schedule_policy(std::vector<config::schedule_window> windows)
      : windows_(std::move(windows)) {}

  demand assess(const observation& seen) override;

 private:
  /// The largest that is open at some moment of the next `ahead`, or null.
  const config::schedule_window* largest_within(std::chrono::milliseconds time_of_week,
                                                std::chrono::milliseconds ahead) const;

  std::vector<config::schedule_window> windows_;
};

}  // namespace hihooi::routing
