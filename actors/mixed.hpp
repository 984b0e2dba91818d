#pragma once

#include <algorithm>
#include <string>

#include "actors/cluster_record.hpp"

// What the record says of replicas of another engine than the primary's.
namespace hihooi::actors {

inline bool is_mixed(const cluster_record& record, const config::replica_settings& replica) {
  return replica.url.scheme != record.primary.settings.url.scheme;
}

inline std::string repair_for(emptying_cause cause) {
  switch (cause) {
    case emptying_cause::engine_changed: return "the primary's engine has changed";
    case emptying_cause::primary_detached: return "the primary was detached";
    case emptying_cause::migration_called_off: return "its promotion was called off";
    case emptying_cause::none: break;
  }
  return {};
}

/// Has the next seeding empty the database if it is a replica of that cluster. An earlier cause
/// stands.
inline void order_emptying(member& replica, emptying_cause cause, const std::string& cluster_id) {
  if (!replica.must_be_emptied()) replica.emptying.cause = cause;
  std::vector<std::string>& ids = replica.emptying.cluster_ids;
  if (!cluster_id.empty() && std::ranges::count(ids, cluster_id) == 0) ids.push_back(cluster_id);
  replica.repair = repair_for(replica.emptying.cause);
  replica.may_use_seed = false;
}

/// The reason for an emptying stands until a seeding succeeds.
inline void ask_for_repair(member& replica, std::string reason) {
  if (!replica.must_be_emptied()) replica.repair = std::move(reason);
}

}  // namespace hihooi::actors
