#pragma once

#include <string>
#include <string_view>

#include "actors/cluster_record.hpp"

// What the record says of replicas of another engine than the primary's.
namespace hihooi::actors {

inline bool is_mixed(const cluster_record& record, const config::replica_settings& replica) {
  return replica.url.scheme != record.primary.settings.url.scheme;
}

/// A `member::repair`, and so stored. What the database holds is this cluster's, though in a form
/// that the present primary's seeds refuse to replace, so it is emptied first.
inline constexpr std::string_view engine_has_changed = "the primary's engine has changed";

/// The reason above stands until a seeding succeeds.
inline void ask_for_repair(member& replica, std::string reason) {
  if (replica.repair != engine_has_changed) replica.repair = std::move(reason);
}

}  // namespace hihooi::actors
