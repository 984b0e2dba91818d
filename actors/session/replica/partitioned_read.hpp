#pragma once

#include <string>
#include <vector>

#include "actors/session/replica/replica_link.hpp"
#include "routing/sql/split_query.hpp"

namespace hihooi::actors {

/// What came of running a split query's parts.
struct gathered_parts {
  std::string obstacle;  ///< Why the read must run whole. If so, the rest is empty,
  std::string error;     ///< but for an ErrorResponse after which it must not run at all.
  own_statement combination;
};

/// Runs the part on each of `links`, which are in snapshots of one TSID and have the client's
/// settings. The combination is for the first. A link that is left usable may need a rollback to
/// its savepoint; the others' statements have been cancelled.
task<gathered_parts> gather_parts(client& reader, std::vector<replica_link*> links,
                                  const routing::sql::split_query& query, const statement& whole,
                                  wire::bind_message bind);

}  // namespace hihooi::actors
