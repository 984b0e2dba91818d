#include "routing/scaling/load_policy.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "routing/scaling/median.hpp"

namespace hihooi::routing {
namespace {

/// A trend must show in each step between this many spans. A single jump shows in two at most.
constexpr std::ptrdiff_t spans = 4;
constexpr std::ptrdiff_t shortest_span = 2;
constexpr std::ptrdiff_t longest_span = 256;

std::size_t replicas_for(double rate, double each) {
  return static_cast<std::size_t>(std::ceil(rate / each));
}

}  // namespace

demand load_policy::assess(const observation& seen) {
  const auto interval =
      std::max(seen.now - std::exchange(last_seen_, seen.now), std::chrono::milliseconds{1});
  rates_.push_front(seen.load.reads_a_second);
  if (std::ssize(rates_) > spans * longest_span) rates_.pop_back();
  if (rates_.size() < 3) return {0, seen.serving + seen.coming, "the load is not yet known"};

  const double rate = median(rates_[0], rates_[1], rates_[2]);
  const double expected =
      rate + expected_rise(std::chrono::duration<double>{seen.time_to_serve} / interval);
  std::string reason = fmt::format("{:.0f} reads a second", rate);
  if (expected >= rate + 1) reason += fmt::format(" and rising towards {:.0f}", expected);
  return {replicas_for(expected, target_),
          replicas_for(std::max(expected, rates_.front()), target_ * comfortable_share),
          fmt::format("{}, with a target of {:.0f} for each replica", reason, target_)};
}

// It looks about as far back as ahead, and so never expects a larger rise than it has seen.
double load_policy::expected_rise(double intervals_ahead) const {
  const std::ptrdiff_t span =
      std::clamp(static_cast<std::ptrdiff_t>(std::ceil(intervals_ahead / (spans - 1))),
                 shortest_span, longest_span);
  if (std::ssize(rates_) < spans * span) return 0;
  const auto mean_of = [&](std::ptrdiff_t index) {
    const auto first = rates_.begin() + index * span;
    return std::accumulate(first, first + span, 0.0) / static_cast<double>(span);
  };
  double step = mean_of(0);
  for (std::ptrdiff_t index = 1; index < spans; ++index) {
    step = std::min(step, mean_of(index - 1) - mean_of(index));
  }
  return std::max(step, 0.0) *
         std::min<double>(intervals_ahead / static_cast<double>(span), spans - 1);
}

}  // namespace hihooi::routing
