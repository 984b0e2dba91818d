#pragma once

#include "routing/route.hpp"

namespace hihooi::routing {

/// What a session asks once a partial replica has answered. A schema change that the replica has
/// applied since the routing may have led the read to rows that it lacks, as by redefining a view.
/// The router hears of each change before any replica, so if this `is_decided` there was none.
inline read_request schema_probe(catalog_version routed_under) {
  return {.analysed_under = routed_under, .level = consistency::weak, .candidates = 0};
}

}  // namespace hihooi::routing
