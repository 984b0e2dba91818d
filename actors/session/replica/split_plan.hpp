#pragma once

#include <string>
#include <vector>

#include "actors/session/replica/read_plan.hpp"
#include "routing/sql/split_query.hpp"

namespace hihooi::actors {

/// Whether a read runs in parts, on the replicas that share out its table. With neither parts nor
/// an obstacle, the question does not arise.
struct split_plan {
  std::vector<routing::replica_mask> parts;  ///< The holders of each.
  routing::sql::split_query query;

  /// For a `route_note`. Empty if there is no obstacle.
  std::string detail() const;
};

/// `plan` has one statement, and was made under the current catalog. Only `among` count.
split_plan plan_split(cluster_state& cluster, const read_plan& plan,
                      const routing::name_scope& names, routing::replica_mask among);

/// The same for a client's request, whose messages and settings may stand in the way too.
split_plan plan_split(const client& reader, const request& next, const read_plan& plan,
                      routing::replica_mask among);

/// Of a request that `plan_read` has accepted with one statement. For a Query it has no parameters.
wire::bind_message bind_in(const request& next);

/// As `route_note::detail`.
std::string not_split_because(std::string_view obstacle);

}  // namespace hihooi::actors
