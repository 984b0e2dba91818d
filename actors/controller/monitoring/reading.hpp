#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "actors/activity_messages.hpp"
#include "actors/controller/cluster_report.hpp"

namespace hihooi::actors {

/// By node. A node is left out unless all of its lanes have answered, so that no sum dips.
using node_lanes = std::map<std::string, std::vector<lane_report>>;

struct replica_lag {
  std::uint64_t commits = 0;
  double seconds = 0;
};

/// The cluster at one moment.
struct reading {
  cluster_report cluster;  ///< Without `sessions`.
  node_lanes lanes;
  std::map<std::string, replica_lag> lags;  ///< Of the replicas whose place in the log is known.
};

inline void add(latency_histogram& total, const latency_histogram& more) {
  for (std::size_t i = 0; i < total.buckets.size(); ++i) total.buckets[i] += more.buckets[i];
  total.count += more.count;
  total.sum_us += more.sum_us;
}

}  // namespace hihooi::actors
