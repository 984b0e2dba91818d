#pragma once

#include <algorithm>
#include <string_view>

#include "routing/catalog.hpp"

// What a catalog of the approximate dialect can say of its engine. A trait is kept as an operator
// that no SQL can spell, since that dialect has no other use for them.
namespace hihooi::routing {

struct engine_trait {
  std::string_view name;
};

/// No comment holds code, and `--` begins one whatever follows it.
inline constexpr engine_trait plain_comments{"(plain comments)"};

/// Code that the analysis cannot see may commit writes apart from its caller's transaction.
inline constexpr engine_trait autonomous_transactions{"(autonomous transactions)"};

inline void set_trait(catalog& schema, engine_trait trait, bool holds = true) {
  std::erase_if(schema.operators,
                [&](const operator_info& entry) { return entry.name == trait.name; });
  if (holds) schema.operators.push_back({.name = std::string{trait.name}});
}

inline bool has_trait(const catalog& schema, engine_trait trait) {
  return schema.dialect == sql_dialect::approximate &&
         std::ranges::any_of(schema.operators,
                             [&](const operator_info& entry) { return entry.name == trait.name; });
}

}  // namespace hihooi::routing
