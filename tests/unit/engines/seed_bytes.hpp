#pragma once

#include <string>
#include <utility>

#include "engines/engine.hpp"

namespace hihooi::engines {

/// The whole seed of a primary as it is now.
inline std::string take_seed(const engine& primary) {
  const auto source = primary.open_primary_snapshot({});
  std::string bytes;
  for (std::string piece; !(piece = source->read_seed()).empty();) bytes += piece;
  return bytes;
}

inline void load_seed_bytes(
    replica& target, std::string bytes, const seed_listener& report = [](const seed_progress&) {}) {
  target.seed([&] { return std::exchange(bytes, {}); }, report);
}

}  // namespace hihooi::engines
