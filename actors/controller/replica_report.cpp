#include "actors/controller/replica_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "actors/mixed.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_state;

replica_report report_replica(const role_client& client, const replica_record& record,
                              const tm_status& tm) {
  replica_report report{.record = record, .status = {.name = record.name()}};
  replica_status& status = report.status;
  if (const auto idle = status_without_extractor(record)) {
    status = *idle;
    return report;
  }
  try {
    status = client.status_of(record.extractor);
  } catch (const failure& error) {
    status.reason = error.what();
    report.starting = true;
    return report;
  }
  report.starting = status.state == replica_state::down && status.reason == replica_is_connecting;
  if (takes_reads(status.state)) {
    const replica_status routed = routed_status(tm, status.name);
    report.starting = !takes_reads(routed.state);
    status.state = routed.state;
    status.reason = routed.reason;
    status.history = routed.history;
    status.applied = routed.applied;
  }
  const bool awaits_repair = !record.entry.repair.empty() &&
                             status.state != replica_state::failed &&
                             (status.state != replica_state::down || report.starting);
  if (awaits_repair) {
    status.state = replica_state::repairing;
    status.reason = record.entry.repair;
  }
  return report;
}

std::string_view why_fenced(const member& entry) {
  switch (entry.emptying.cause) {
    case emptying_cause::engine_changed:
      return "keeps its data from before the primary's engine changed";
    case emptying_cause::migration_called_off:
      return "no longer follows, since its promotion had begun when it was called off";
    default: return "is a former primary, now read-only";
  }
}

}  // namespace

std::optional<replica_status> status_without_extractor(const replica_record& replica) {
  const member& entry = replica.entry;
  const auto as = [&](replica_state state, std::string reason) {
    return replica_status{.name = replica.name(), .state = state, .reason = std::move(reason)};
  };
  if (entry.standing == member_standing::deposed) {
    return as(replica_state::down, "it is a former primary, and is fenced as soon as it answers");
  }
  if (entry.standing == member_standing::fenced) {
    return as(
        replica_state::failed,
        fmt::format("it {}. To empty it and make it a replica, run: hihooi replica rebuild {}",
                    why_fenced(entry), replica.name()));
  }
  if (replica.extractor) return std::nullopt;
  if (entry.is_seeding) {
    return as(entry.repair.empty() ? replica_state::seeding : replica_state::repairing,
              entry.repair);
  }
  if (replica.absence.empty()) return std::nullopt;
  return as(replica_state::down, replica.absence);
}

replica_status routed_status(const tm_status& tm, const std::string& name) {
  const auto found = std::ranges::find(tm.replicas, name, &replica_status::name);
  if (found != tm.replicas.end()) return *found;
  return {.name = name, .reason = "the TM has not heard of it"};
}

std::vector<replica_report> report_replicas(const role_client& client, const roles& running,
                                            const tm_status& tm) {
  std::vector<replica_report> reports;
  reports.reserve(running.replicas.size());
  for (const replica_record& record : running.replicas) {
    reports.push_back(report_replica(client, record, tm));
    reports.back().status.age = routed_status(tm, record.name()).age;
  }
  return reports;
}

bool is_awaited(const replica_report& replica, const located& target) {
  const replica_status& status = replica.status;
  if (replica.record.entry.standing != member_standing::active) return false;
  if (replica.starting) return true;
  if (replica.record.entry.paused || status.state == replica_state::down) return false;
  return status.state != replica_state::serving || status.history != target.history ||
         status.applied < target.id;
}

}  // namespace hihooi::actors
