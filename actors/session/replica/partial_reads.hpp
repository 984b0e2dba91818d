#pragma once

#include <map>
#include <string>

#include "actors/session/cluster_state.hpp"

namespace hihooi::actors {

/// The replicas, in any state, that hold every row of the scope. The twin is never one.
inline routing::replica_mask holders_of(const cluster_state& cluster,
                                        const routing::read_scope& scope) {
  return ~(cluster.twin() |
           (cluster.holdings().empty() ? 0 : routing::lacking(cluster.holdings(), scope)));
}

/// Whether some replicas serve, and none of these.
inline bool only_others_serve(const cluster_state& cluster, routing::replica_mask holders) {
  const routing::replica_mask serving = cluster.alike_replicas() | cluster.mixed_replicas();
  return serving != 0 && (serving & holders) == 0;
}

/// As `explanation::lacks`. The catalog must be current.
std::map<std::string, std::string> explain_lacks(cluster_state& cluster,
                                                 const routing::read_scope& scope);

}  // namespace hihooi::actors
