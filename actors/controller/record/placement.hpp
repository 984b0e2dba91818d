#pragma once

#include <map>
#include <set>
#include <string>

#include "actors/cluster_record.hpp"
#include "actors/role.hpp"

namespace hihooi::actors {

/// The nodes of a cluster, as the controller finds them.
struct roll_call {
  std::string own_node;
  std::map<std::string, role_set> present;  ///< With the roles that each offers.
  std::set<std::string> lost;               ///< Away for so long that its extractors should move.
  bool archiver_is_lost = false;            ///< A new history is better than more waiting.
};

/// Gives the TM, the archiver and each extractor a node that is present, where it has none. A role
/// stays where it is unless its node is lost, is forgotten, or no longer offers it.
void place_roles(cluster_record& record, const roll_call& nodes);

/// The same for a process that runs alone.
void place_roles_on(cluster_record& record, const std::string& node);

}  // namespace hihooi::actors
