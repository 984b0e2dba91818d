#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// What engines record of a primary in tables of their own.
namespace hihooi::engines {

/// Where a primary is in its life. The numbers are stored.
enum class standing : std::uint64_t { leading = 0, promoted = 1, stopped = 2, retired = 3 };

/// Throws failure, with the fix, if the database that `name` describes is `retired`.
void check_standing(std::string_view name, standing part);

/// For a history: from 1 to the largest signed 64-bit integer.
std::uint64_t random_id();

std::string new_cluster_id();

}  // namespace hihooi::engines
