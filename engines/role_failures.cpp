#include "engines/role_failures.hpp"

#include <fmt/format.h>

#include <utility>

namespace hihooi::engines {

std::string in_quotes(std::string_view name) {
  return fmt::format("\"{}\"", name);
}

failure lead_is_taken(std::string_view name) {
  return failure(fmt::format("another hihooi leads the primary {}", name), {},
                 "Stop it first, or connect to it.");
}

failure replica_as_primary(std::string_view name) {
  return failure(fmt::format("{} is a replica, and cannot be the primary", name), {},
                 "Correct the url under [primary].");
}

failure not_retired(std::string_view name) {
  return failure(fmt::format("the primary {} is not retired", name),
                 "It may take writes that no other database has.", "Promote a replica first.");
}

failure not_seeded(std::string_view name) {
  return failure(fmt::format("{} is not a seeded replica", name), {},
                 "Wait until it serves, or choose another.");
}

failure of_another_history(std::string_view name) {
  return failure(fmt::format("the replica {} is not of the archive's history", name), {},
                 "Wait until it is seeded again, or choose another.");
}

failure diverged(std::string detail) {
  return failure("the replica differs from the primary", std::move(detail));
}

}  // namespace hihooi::engines
