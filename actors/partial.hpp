#pragma once

#include "actors/mixed.hpp"

// What the record says of replicas that hold only some tables or rows.
namespace hihooi::actors {

inline bool is_partial(const config::replica_settings& replica) {
  return !replica.tables.empty();
}

/// Whether it has all that the primary has, so that it keeps commits safe and can take over.
inline bool is_full_copy(const cluster_record& record, const config::replica_settings& replica) {
  return !is_mixed(record, replica) && !is_partial(replica);
}

}  // namespace hihooi::actors
