#pragma once

#include <string>
#include <string_view>

#include "actors/cluster_record.hpp"

// What the record says of replicas of another engine than the primary's.
namespace hihooi::actors {

inline bool is_mixed(const cluster_record& record, const config::replica_settings& replica) {
  return replica.url.scheme != record.primary.settings.url.scheme;
}

/// Begins a `member::repair`, and so is stored. The ids of the clusters that this one has been
/// follow it, each after a space. The database may still be a replica of one of them, which no seed
/// of the present primary would replace, so it is emptied first.
inline constexpr std::string_view engine_has_changed =
    "the primary's engine has changed since cluster";

/// The same, after `detach`.
inline constexpr std::string_view primary_was_detached = "the primary was detached from cluster";

inline bool awaits_emptying(std::string_view repair) {
  return repair.starts_with(engine_has_changed) || repair.starts_with(primary_was_detached);
}

/// That reason stands until a seeding succeeds.
inline void ask_for_repair(member& replica, std::string reason) {
  if (!awaits_emptying(replica.repair)) replica.repair = std::move(reason);
}

}  // namespace hihooi::actors
