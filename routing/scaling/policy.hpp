#pragma once

#include <chrono>
#include <cstddef>
#include <string>

namespace hihooi::routing {

/// The reads of one interval.
struct read_load {
  double reads_a_second = 0;  ///< Those that a replica served, or could have.
  double latency_ms = 0;      ///< The mean; 0 if none was timed.
};

/// The cluster at one moment.
struct observation {
  std::chrono::milliseconds now{};           ///< Since any fixed time.
  std::chrono::milliseconds time_of_week{};  ///< Since Monday began.
  read_load load;
  std::size_t serving = 0;
  std::size_t coming = 0;     ///< Replicas that will serve soon, as when they are seeding.
  std::size_t broken = 0;     ///< Other databases that count towards the maximum.
  std::size_t removable = 0;  ///< Of those serving.
  std::chrono::milliseconds time_to_serve{};  ///< From a decision to add a replica until it serves.
};

/// How many replicas a policy wants. Between the two numbers it is content, which is what keeps a
/// load that hovers at a threshold from adding and removing in turn.
struct demand {
  std::size_t least = 0;
  std::size_t most = 0;
  std::string reason;  ///< The facts behind both, for the log.
};

/// It sees every observation, in order. A policy knows nothing of limits or cool-downs.
class scaling_policy {
 public:
  virtual ~scaling_policy() = default;

  virtual demand assess(const observation& seen) = 0;
};

/// A replica goes only if the others would then be loaded to less than this share of a target.
inline constexpr double comfortable_share = 0.7;

}  // namespace hihooi::routing
