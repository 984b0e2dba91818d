#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "routing/scaling/policy.hpp"

namespace hihooi::routing {

/// One node's counters. Each only grows, but may begin again from 0, come or go.
struct read_counters {
  std::map<std::string, std::uint64_t> reads;  ///< Of each kind that counts as load.
  std::uint64_t timed_reads = 0;
  std::uint64_t timed_reads_us = 0;
};

/// Turns the counters of all nodes into rates.
class load_meter {
 public:
  /// The load since the last call. Nothing if a node is new, since its past is not known.
  std::optional<read_load> measure(std::chrono::milliseconds now,
                                   std::map<std::string, read_counters> nodes);

 private:
  std::chrono::milliseconds measured_at_{};
  std::map<std::string, read_counters> last_;
};

}  // namespace hihooi::routing
