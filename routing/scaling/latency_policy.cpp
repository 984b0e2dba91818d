#include "routing/scaling/latency_policy.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "routing/scaling/median.hpp"

namespace hihooi::routing {
namespace {

/// After this the queries may be others, of which the old rate says nothing.
constexpr std::chrono::hours overload_memory{1};

/// With no replica, the primary serves the reads.
double shared_among(std::size_t replicas, double rate) {
  return rate / static_cast<double>(std::max<std::size_t>(replicas, 1));
}

}  // namespace

demand latency_policy::assess(const observation& seen) {
  if (std::exchange(serving_, seen.serving) != seen.serving) recent_.clear();
  recent_.push_front(seen.load);
  if (recent_.size() > 3) recent_.pop_back();
  if (recent_.size() < 3) return {0, seen.serving + seen.coming, "the latency is not yet known"};

  const auto typical = [&](double read_load::* field) {
    return median(recent_[0].*field, recent_[1].*field, recent_[2].*field);
  };
  const read_load load{typical(&read_load::reads_a_second), typical(&read_load::latency_ms)};
  std::string reason =
      fmt::format("reads take {:.2f} ms, with a target of {:g} ms", load.latency_ms, target_ms_);
  // Replicas cannot help reads that only the primary can serve.
  if (load.latency_ms > target_ms_ && load.reads_a_second > 0) {
    last_overload_ = overload{seen.now, shared_among(serving_, load.reads_a_second)};
    return {serving_ + 1, serving_ + 1, std::move(reason)};
  }
  return {0, could_spare_one(seen, load) ? serving_ - 1 : serving_, std::move(reason)};
}

bool latency_policy::could_spare_one(const observation& seen, const read_load& load) const {
  if (serving_ == 0) return false;
  if (load.reads_a_second == 0) return true;
  if (load.latency_ms >= target_ms_ * comfortable_share) return false;
  return !last_overload_ || seen.now - last_overload_->at > overload_memory ||
         shared_among(serving_ - 1, load.reads_a_second) <
             last_overload_->reads_for_each * comfortable_share;
}

}  // namespace hihooi::routing
