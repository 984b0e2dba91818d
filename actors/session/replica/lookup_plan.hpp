#pragma once

#include <string>

#include "actors/session/replica/read_plan.hpp"
#include "engines/portable/reads/orders.hpp"

namespace hihooi::actors {

/// Whether a replica of another engine may answer a read, and how.
///
/// Such a replica knows neither the client's rights nor how the primary describes a result. Both
/// are learned from a success on the primary of the same shape, by a client with the same login and
/// settings, under the same catalog.
struct lookup_plan {
  std::string obstacle;  ///< Why none may, in a few words.
  bool is_to_be_learned = false;

  std::uint64_t schema_id = 0;
  std::string client_and_shape;

  table_id table{};
  std::uint64_t fields_id =
      0;  ///< Equal for lookups whose fields a replica takes or declines alike.
  engines::portable::lookup_order order;
  std::string opening;  ///< The client's replies before the first row.

  /// Takes from `replicas` the mixed ones that cannot answer. Gives the reason for one of them.
  std::string rule_out(cluster_state& cluster, routing::replica_mask& replicas) const;
};

/// `plan` lets a replica of the primary's engine answer the request.
lookup_plan plan_lookup(const client& reader, const request& next, const read_plan& plan);

/// Where a read would run whose route is `fresh`, for `explain`.
route_note foresee_replica(cluster_state& cluster, std::string_view sql,
                           const routing::route& route);

}  // namespace hihooi::actors
