#pragma once

#include <string>

#include "actors/controller/role_client.hpp"
#include "actors/controller/seeding/serving_estimate.hpp"

namespace hihooi::actors {

/// Passes one seeding's progress on to `status` and the log, at a pace that suits each, with an
/// estimate of the time until the replica serves.
class seeding_reporter {
 public:
  /// `seed` is the TSID of what is loaded, and `expected` how long loading should take.
  seeding_reporter(const role_client& client, std::string name, bool from_seed, tsid seed,
                   fractional_seconds expected);

  /// Throws failure, before any new step, if this node is no longer the controller.
  void report(const engines::seed_progress& progress);

  std::chrono::milliseconds elapsed() const;

 private:
  using time_point = std::chrono::steady_clock::time_point;

  void measure_pace();
  std::uint64_t seconds_to_serve(const engines::seed_progress& progress) const;

  const role_client& client_;
  std::string name_;
  bool from_seed_;
  tsid seed_;
  fractional_seconds expected_;
  time_point started_ = std::chrono::steady_clock::now();
  commit_meter commits_;
  double applied_a_second_ = 0;
  std::uint64_t backlog_ = 0;
  std::string step_;
  time_point next_report_;
  time_point next_log_;
};

}  // namespace hihooi::actors
