#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <vector>

#include "actors/controller/replica_report.hpp"
#include "actors/controller/verification.hpp"

// The admin API's documents. Scripts rely on their names: add, and never rename.
namespace hihooi::actors {

/// Each role's part of `status`. A role that did not answer leaves its part out.
struct cluster_report {
  roles running;
  tm_status tm;
  std::vector<session_status> sessions;
  std::optional<archive_status> archive;
  std::vector<replica_report> replicas;
};

nlohmann::json json_of(const cluster_report& report, const config::address& listener);
nlohmann::json json_of(const replica_report& replica, tsid head);
nlohmann::json json_of(const explanation& explained);
nlohmann::json json_of(const verification& result);

}  // namespace hihooi::actors
