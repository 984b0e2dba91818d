#pragma once

#include <optional>
#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

constexpr bool takes_reads(routing::replica_state state) {
  return state == routing::replica_state::serving || state == routing::replica_state::paused;
}

/// A replica as the router sees it: down, if the TM has not heard of it.
replica_status routed_status(const tm_status& tm, const std::string& name);

/// The state of one that is meant to have no extractor now. Nothing for any other.
std::optional<replica_status> status_without_extractor(const replica_record& replica);

/// A replica as the operator sees it.
struct replica_report {
  replica_record record;
  /// The extractor's, except that it serves, and has applied a TSID, only once the router knows.
  replica_status status;
  bool starting = false;  ///< It is down only because nobody has tried it yet.
};

std::vector<replica_report> report_replicas(const role_client& client, const roles& running,
                                            const tm_status& tm);

/// Whether `wait` must go on waiting for this replica to reach `target`.
bool is_awaited(const replica_report& replica, const located& target);

}  // namespace hihooi::actors
