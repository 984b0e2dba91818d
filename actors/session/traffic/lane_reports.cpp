#include "actors/session/traffic/lane_reports.hpp"

#include "actors/session/traffic/client_fallbacks.hpp"

namespace hihooi::actors {
namespace {

std::string obstacle(const session_host& host) {
  if (!host.tm.has_view()) return "the TM does not admit clients yet";
  if (host.gate.lets_start()) return {};
  return host.tm.has_permit() ? "the primary is being replaced" : "the TM gives no permit";
}

}  // namespace

session_status status_of(session_host& host) {
  const route_counters& counters = host.counters;
  session_status status{.clients = host.clients.size(),
                        .writes = counters.by_reason.at(number(route_reason::write)),
                        .replica_reads = counters.by_replica,
                        .reading = host.cluster.readers(),
                        .timed_reads = counters.read_latency.count,
                        .timed_reads_us = counters.read_latency.sum_us};
  for (std::size_t i = number(route_reason::primary_only); i < route_reason_count; ++i) {
    const std::string name{name_of(static_cast<route_reason>(i))};
    if (counters.by_reason.at(i) > 0) status.primary_reads[name] = counters.by_reason.at(i);
  }
  const std::shared_ptr<database>& primary = host.cluster.primary();
  status.backends["primary"] = primary ? primary->backends().size() : 0;
  for (const auto& replica : host.cluster.replicas()) {
    if (replica) status.backends[replica->server.name()] = replica->server.backends().size();
  }
  return status;
}

lane_report report_of(session_host& host, get_lane_report asked) {
  const route_counters& counters = host.counters;
  const auto age = std::chrono::steady_clock::now() - counters.since;
  return {.id = counters.id,
          .age_ms = static_cast<std::uint64_t>(age / std::chrono::milliseconds{1}),
          .obstacle = obstacle(host),
          .counts = status_of(host),
          .read_latency = counters.read_latency,
          .write_latency = counters.write_latency,
          .fallbacks = asked.with_fallbacks ? frequent_fallbacks(host) : std::vector<fallback>{}};
}

}  // namespace hihooi::actors
