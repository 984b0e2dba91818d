#pragma once

#include "actors/mixed.hpp"
#include "config/diversity.hpp"

// What the record says of replicas that hold only some tables or rows.
namespace hihooi::actors {

inline bool is_partial(const config::replica_settings& replica) {
  return !replica.tables.empty();
}

/// Whether it has all that the primary has, so that it keeps commits safe and can take over.
/// A twin never takes over.
inline bool is_full_copy(const cluster_record& record, const config::replica_settings& replica) {
  return !is_mixed(record, replica) && !is_partial(replica) &&
         !config::is_twin(record.primary.settings.url, replica.name);
}

/// The replica's own note tells its extractor of any other change of choice.
inline void choose_tables(member& replica, std::vector<std::string> tables) {
  if (is_partial(replica.settings) && tables.empty() && replica.repair.empty()) {
    replica.repair = "it is to hold all tables";
  }
  replica.settings.tables = std::move(tables);
}

}  // namespace hihooi::actors
