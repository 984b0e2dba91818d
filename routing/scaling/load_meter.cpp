#include "routing/scaling/load_meter.hpp"

#include <utility>

namespace hihooi::routing {
namespace {

std::uint64_t growth(std::uint64_t before, std::uint64_t after) {
  return after >= before ? after - before : after;
}

}  // namespace

std::optional<read_load> load_meter::measure(std::chrono::milliseconds now,
                                             std::map<std::string, read_counters> nodes) {
  const std::chrono::duration<double> elapsed = now - std::exchange(measured_at_, now);
  std::map<std::string, read_counters> earlier = std::exchange(last_, std::move(nodes));
  if (last_.empty() || elapsed.count() <= 0) return std::nullopt;
  std::uint64_t reads = 0;
  std::uint64_t timed_reads = 0;
  std::uint64_t timed_reads_us = 0;
  for (const auto& [node, after] : last_) {
    if (!earlier.contains(node)) return std::nullopt;
    read_counters& before = earlier[node];
    if (after.timed_reads < before.timed_reads) before = {};
    for (const auto& [kind, count] : after.reads) reads += growth(before.reads[kind], count);
    timed_reads += after.timed_reads - before.timed_reads;
    timed_reads_us += growth(before.timed_reads_us, after.timed_reads_us);
  }
  read_load load{.reads_a_second = static_cast<double>(reads) / elapsed.count()};
  if (timed_reads > 0) {
    load.latency_ms = static_cast<double>(timed_reads_us) / static_cast<double>(timed_reads) / 1000;
  }
  return load;
}

}  // namespace hihooi::routing
