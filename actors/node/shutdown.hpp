#pragma once

#include <set>
#include <string>

#include "actors/node/node_client.hpp"

namespace hihooi::actors {

struct shutdown_outcome {
  std::set<std::string> stopped;    ///< With this node, which is about to.
  std::set<std::string> unreached;  ///< They are down, cut off, or did not answer in time.
};

/// Ends each role on all nodes before any that it depends on, and then the other nodes. It leaves
/// this node's process for the caller to stop. Blocks, and throws failure if that stops first.
shutdown_outcome shut_down_cluster(const node_client& client);

}  // namespace hihooi::actors
