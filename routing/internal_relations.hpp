#pragma once

#include "routing/catalog.hpp"

namespace hihooi::routing {

/// The values of `relation_info::primary_only` for what the application did not make.
inline constexpr const char* system_catalog_reason = "system catalog";
inline constexpr const char* own_relation_reason = "hihooi's own";

inline bool is_internal(const relation_info& relation) {
  return relation.primary_only == system_catalog_reason ||
         relation.primary_only == own_relation_reason;
}

}  // namespace hihooi::routing
