#include "routing/scaling/governor.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "routing/scaling/latency_policy.hpp"
#include "routing/scaling/load_policy.hpp"
#include "routing/scaling/schedule_policy.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds shortest_back_off = 1s;
constexpr std::chrono::milliseconds longest_back_off = 5min;

}  // namespace

policy_list make_policies(const config::scaling_settings& settings) {
  policy_list policies;
  if (settings.target_load > 0) {
    policies.push_back(std::make_unique<load_policy>(settings.target_load));
  }
  if (settings.target_latency > 0ms) {
    policies.push_back(std::make_unique<latency_policy>(settings.target_latency.count()));
  }
  if (!settings.schedule.empty()) {
    policies.push_back(std::make_unique<schedule_policy>(settings.schedule));
  }
  return policies;
}

scaling_decision governor::decide(const observation& seen) {
  auto [needing, keeping] = ask_policies(seen);
  const std::size_t least = std::min(needing.least, settings_.maximum);
  const std::size_t most = std::clamp(keeping.most, least, settings_.maximum);
  const std::size_t present = seen.serving + seen.coming;
  if (seen.serving <= most) surplus_.reset();

  if (least > present) {
    const std::size_t room = settings_.maximum - std::min(settings_.maximum, present + seen.broken);
    const bool may_add = has_cooled(seen.now, settings_.add_cooldown);
    return {.add = may_add ? std::min(least - present, room) : 0,
            .wanted = least,
            .reason = std::move(needing.reason)};
  }
  scaling_decision decision{.wanted = std::min(present, most), .reason = std::move(keeping.reason)};
  if (seen.serving <= most) return decision;

  if (!surplus_ || surplus_->most >= seen.serving) surplus_ = surplus{seen.now, most};
  surplus_->most = std::max(surplus_->most, most);
  if (seen.now - surplus_->since >= settings_.remove_cooldown &&
      has_cooled(seen.now, settings_.remove_cooldown)) {
    decision.remove = std::min(seen.serving - surplus_->most, seen.removable);
  }
  return decision;
}

void governor::on_changed(milliseconds now) {
  changed_at_ = now;
  surplus_.reset();
  back_off_ = {};
}

void governor::on_failed(milliseconds now) {
  back_off_ = std::min(std::max({2 * back_off_, 2 * settings_.interval, shortest_back_off}),
                       longest_back_off);
  retry_at_ = now + back_off_;
}

governor::joint_demand governor::ask_policies(const observation& seen) {
  const std::string floor = fmt::format("the minimum is {}", settings_.minimum);
  joint_demand joint{{.least = settings_.minimum, .reason = floor}, {.reason = floor}};
  for (const auto& policy : policies_) {
    const demand asked = policy->assess(seen);
    if (asked.least > joint.needing.least) joint.needing = asked;
    if (asked.most >= joint.keeping.most) joint.keeping = asked;
  }
  return joint;
}

bool governor::has_cooled(milliseconds now, milliseconds cooldown) const {
  return !is_backing_off(now) && (!changed_at_ || now - *changed_at_ >= cooldown);
}

}  // namespace hihooi::routing
