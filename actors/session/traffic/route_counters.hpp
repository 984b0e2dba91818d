#pragma once

#include <array>
#include <map>
#include <memory>
#include <string>

#include "actors/latency_histogram.hpp"
#include "actors/session/route_note.hpp"

namespace hihooi::actors {

class fallback_table;

/// What one lane's clients have run since it started.
struct route_counters {
  route_counters();
  ~route_counters();

  const std::uint64_t id;  ///< Random, so that a lane that starts again is told from this one.
  const std::chrono::steady_clock::time_point since;
  std::array<std::uint64_t, route_reason_count> by_reason{};
  std::map<std::string, std::uint64_t> by_replica;
  latency_histogram read_latency;   ///< Of the requests that only read.
  latency_histogram write_latency;  ///< Of those that write, or end a transaction that has.
  const std::unique_ptr<fallback_table> fallbacks;
};

}  // namespace hihooi::actors
