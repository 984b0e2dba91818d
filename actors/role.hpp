#pragma once

#include <array>
#include <set>
#include <string_view>

namespace hihooi::actors {

enum class role { session, tm, extractor, archiver, controller };
using role_set = std::set<role>;

/// As `--role` and `status` spell them, in the order of `role`.
inline constexpr auto role_names =
    std::to_array<std::string_view>({"session", "tm", "extractor", "archiver", "controller"});

inline role_set all_roles() {
  return {role::session, role::tm, role::extractor, role::archiver, role::controller};
}

}  // namespace hihooi::actors
