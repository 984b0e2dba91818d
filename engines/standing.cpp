#include "engines/standing.hpp"

#include <fmt/format.h>

#include <random>

#include "config/failure.hpp"

namespace hihooi::engines {

void check_standing(std::string_view name, standing part) {
  if (part != standing::retired) return;
  throw failure(fmt::format("\"{}\" is a retired primary", name),
                "Another database has taken its place, and may have later commits.",
                "Use that one as the primary. This one rejoins by: hihooi replica rebuild NAME");
}

std::uint64_t random_id() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>{1, INT64_MAX}(source);
}

std::string new_cluster_id() {
  return fmt::format("{:016x}{:016x}", random_id(), random_id());
}

}  // namespace hihooi::engines
