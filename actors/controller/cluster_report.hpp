#pragma once

#include <optional>
#include <vector>

#include "actors/controller/replica_report.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {

/// Each role's part of `status`. A role that did not answer leaves its part out.
struct cluster_report {
  roles running;
  tm_status tm;
  std::vector<session_status> sessions;
  std::optional<archive_status> archive;
  std::vector<replica_report> replicas;
};

template <class Role>
auto status_if_answered(const role_client& client, const Role& role)
    -> std::optional<decltype(client.status_of(role))> {
  try {
    return client.status_of(role);
  } catch (const failure&) {
    return std::nullopt;
  }
}

/// With the parts of the TM and the replicas.
inline cluster_report report_replication(const role_client& client, const roles& running) {
  cluster_report report{running};
  report.tm = status_if_answered(client, running.tm)
                  .value_or(tm_status{.reason = running.tm ? "the TM is not answering"
                                                           : "no TM is within reach"});
  report.replicas = report_replicas(client, running, report.tm);
  return report;
}

inline std::uint64_t sum_of(const std::map<std::string, std::uint64_t>& counts) {
  std::uint64_t total = 0;
  for (const auto& [name, count] : counts) total += count;
  return total;
}

/// Adds the counts that `status` shows.
inline void add(session_status& total, const session_status& session) {
  total.clients += session.clients;
  total.writes += session.writes;
  for (const auto counts : {&session_status::replica_reads, &session_status::primary_reads,
                            &session_status::backends}) {
    for (const auto& [name, count] : session.*counts) (total.*counts)[name] += count;
  }
}

}  // namespace hihooi::actors
