#include "actors/controller/replica_report.hpp"

#include <algorithm>

#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_state;

replica_report report_replica(const role_client& client, const replica_record& record,
                              const tm_status& tm) {
  replica_report report{.record = record, .status = {.name = record.name()}};
  replica_status& status = report.status;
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
  return report;
}

}  // namespace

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
  }
  return reports;
}

bool is_awaited(const replica_report& replica, const located& target) {
  const replica_status& status = replica.status;
  if (replica.starting) return true;
  if (replica.record.entry.paused || status.state == replica_state::down) return false;
  return status.state != replica_state::serving || status.history != target.history ||
         status.applied < target.id;
}

}  // namespace hihooi::actors
