#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "config/scaling_settings.hpp"
#include "routing/scaling/policy.hpp"

namespace hihooi::routing {

struct scaling_decision {
  std::size_t add = 0;  ///< At most one of the two is above 0.
  std::size_t remove = 0;
  std::size_t wanted = 0;  ///< Within the limits, but whatever the cool-downs.
  std::string reason;
};

using policy_list = std::vector<std::unique_ptr<scaling_policy>>;

/// Those that the settings ask for. A new policy is a class, and a line in this function.
policy_list make_policies(const config::scaling_settings& settings);

/// Turns the policies' demands into changes. It adds if any policy needs more, and removes only
/// what all of them have been able to spare for a whole `remove_cooldown`.
class governor {
 public:
  using milliseconds = std::chrono::milliseconds;

  governor(config::scaling_settings settings, policy_list policies)
      : settings_(std::move(settings)), policies_(std::move(policies)) {}

  scaling_decision decide(const observation& seen);

  /// Cool-downs count from the end of a change.
  void on_changed(milliseconds now);

  /// Nothing changes for a time, which doubles with each failure until a change succeeds.
  void on_failed(milliseconds now);
  bool is_backing_off(milliseconds now) const { return now < retry_at_; }

  /// For a time nothing was observed, so the load may have been anything.
  void on_gap() { surplus_.reset(); }

 private:
  struct surplus {
    milliseconds since;
    std::size_t most;  ///< The highest that the policies have wanted to keep since.
  };

  struct joint_demand {
    demand needing;  ///< Of the policy with the highest `least`.
    demand keeping;  ///< Of that with the highest `most`.
  };

  joint_demand ask_policies(const observation& seen);
  bool has_cooled(milliseconds now, milliseconds cooldown) const;

  config::scaling_settings settings_;
  policy_list policies_;
  std::optional<milliseconds> changed_at_;
  std::optional<surplus> surplus_;
  milliseconds back_off_{};
  milliseconds retry_at_{};
};

}  // namespace hihooi::routing
