#pragma once

#include <deque>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/monitoring/events.hpp"
#include "actors/controller/monitoring/reading.hpp"

// What `GET /api/v1/activity` tells, worked out from readings.
namespace hihooi::actors {

struct latency_summary {
  double p50_ms = 0;
  double p99_ms = 0;
};

/// Each is right to within its bucket. Nothing if the histogram is empty.
std::optional<latency_summary> summarize(const latency_histogram& latency);

/// What happened between two readings. The rates are for a second.
struct activity_sample {
  std::int64_t time_ms = 0;
  double reads = 0;
  double reads_on_replicas = 0;
  double writes = 0;
  std::optional<latency_summary> read_latency;
  std::optional<latency_summary> write_latency;
  std::map<std::string, std::uint64_t> lag;
};

/// Turns the counts of lanes that come, go and start again into a history of rates.
class activity_history {
 public:
  static constexpr std::size_t most_samples = 300;

  /// `now` is on a steady clock, and `time_ms` on the wall's. The first reading makes no sample.
  void add(const reading& latest, std::chrono::milliseconds now, std::int64_t time_ms);

  /// The oldest first.
  const std::deque<activity_sample>& samples() const { return samples_; }

 private:
  std::optional<std::chrono::milliseconds> last_time_;
  std::map<std::uint64_t, lane_report> last_;  ///< By id.
  std::deque<activity_sample> samples_;
};

/// Makes an event of each change in the state of a node or a replica.
class state_watch {
 public:
  /// The first report sets the states, and gives events only for what is wrong.
  std::vector<event> see(const cluster_report& latest);

 private:
  std::optional<std::map<std::string, std::string>> states_;  ///< By title.
};

/// The sum over all lanes: the most frequent first, and at most 20.
std::vector<fallback> merged_fallbacks(const node_lanes& lanes);

nlohmann::json activity_json(const std::deque<activity_sample>& samples,
                             const std::vector<event>& events,
                             const std::vector<fallback>& fallbacks);

}  // namespace hihooi::actors
