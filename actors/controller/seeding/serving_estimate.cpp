#include "actors/controller/seeding/serving_estimate.hpp"

#include <algorithm>
#include <cmath>

namespace hihooi::actors {

fractional_seconds time_to_serve(fractional_seconds loading, std::uint64_t backlog,
                                 const replication_pace& pace) {
  constexpr double assumed_a_second = 2'000;
  // A replica no faster than the primary would never catch up, but loads do not last for ever.
  constexpr double least_gain = 0.1;
  const double applied = pace.applied_a_second > 0
                             ? pace.applied_a_second
                             : std::max(assumed_a_second, 2 * pace.commits_a_second);
  const double gained = std::max(applied - pace.commits_a_second, applied * least_gain);
  const double behind = static_cast<double>(backlog) + pace.commits_a_second * loading.count();
  return loading + fractional_seconds{behind / gained};
}

void commit_meter::observe(tsid last, time_point now) {
  constexpr fractional_seconds memory{15};
  if (observed_at_ && last >= last_) {
    const fractional_seconds passed = now - *observed_at_;
    const double weight = std::exp(-passed / memory);
    commits_ = commits_ * weight + static_cast<double>(number(last) - number(last_));
    seconds_ = seconds_ * weight + passed.count();
  }
  observed_at_ = now;
  last_ = last;
}

}  // namespace hihooi::actors
