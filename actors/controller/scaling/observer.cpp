#include "actors/controller/scaling/observer.hpp"

#include <ctime>

#include "actors/controller/replica_report.hpp"
#include "actors/partial.hpp"
#include "actors/session/route_note.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_state;
using std::chrono::milliseconds;

/// With the reads that went to the primary only for want of a replica.
routing::read_counters counters_of(session_status status) {
  routing::read_counters counters{std::move(status.replica_reads), status.timed_reads,
                                  status.timed_reads_us};
  for (const route_reason reason : {route_reason::no_replica, route_reason::lagging,
                                    route_reason::replica_busy, route_reason::replica_error}) {
    const std::string name{name_of(reason)};
    counters.reads["primary " + name] = status.primary_reads[name];
  }
  return counters;
}

}  // namespace

std::optional<routing::read_load> observer::measure(const roles& running, milliseconds now) {
  if (running.sessions.empty()) throw failure("no node runs the session role");
  std::map<std::string, routing::read_counters> nodes;
  for (const auto& [node, session] : running.sessions) {
    nodes[node] = counters_of(client_.status_of(session));
  }
  return meter_.measure(now, std::move(nodes));
}

replica_census observer::count_replicas(const roles& running, milliseconds now) {
  const tm_status tm = client_.status_of(running.tm);
  if (!tm.capturing) throw failure("capture is not running", tm.reason);
  replica_census census;
  const std::map<std::string, milliseconds> earlier = std::exchange(out_since_, {});
  for (const replica_report& replica : report_replicas(client_, running, tm)) {
    const std::string& name = replica.record.name();
    const replica_state state = replica.status.state;
    if (replica.record.entry.standing != member_standing::active) continue;
    // It takes too few kinds of read to count as capacity.
    if (!is_full_copy(running.record, replica.record.entry.settings)) continue;
    if (takes_reads(state)) {
      census.serving.push_back(name);
      continue;
    }
    // A seeding that fails and begins again, over and over, is still one absence.
    const bool is_out = state == replica_state::down || state == replica_state::failed;
    if (earlier.contains(name)) out_since_[name] = earlier.at(name);
    if (is_out && !replica.starting) out_since_.try_emplace(name, now);
    const bool is_broken = is_out && out_since_.contains(name) && now - out_since_[name] >= grace_;
    (is_broken ? census.broken : census.coming).push_back(name);
  }
  return census;
}

milliseconds time_of_week(std::chrono::system_clock::time_point time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm local{};
  localtime_r(&seconds, &local);
  return std::chrono::days{(local.tm_wday + 6) % 7} + std::chrono::hours{local.tm_hour} +
         std::chrono::minutes{local.tm_min} + std::chrono::seconds{local.tm_sec};
}

}  // namespace hihooi::actors
