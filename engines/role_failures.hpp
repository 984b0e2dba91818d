#pragma once

#include <string>
#include <string_view>

#include "config/failure.hpp"

// What engines say alike of a database that is unfit for its part. Each `name` is shown as given.
namespace hihooi::engines {

std::string in_quotes(std::string_view name);

failure lead_is_taken(std::string_view name);
failure replica_as_primary(std::string_view name);
failure not_retired(std::string_view name);
failure not_seeded(std::string_view name);
failure of_another_history(std::string_view name);

/// A change does not fit what the replica holds.
failure diverged(std::string detail);

}  // namespace hihooi::engines
