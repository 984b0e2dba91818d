#pragma once

#include <nlohmann/json_fwd.hpp>

#include "actors/controller/cluster_report.hpp"
#include "actors/controller/verification.hpp"

// The admin API's documents. Scripts rely on their names: add, and never rename.
namespace hihooi::actors {

nlohmann::json json_of(const cluster_report& report, const config::address& listener);
nlohmann::json json_of(const replica_report& replica, tsid head);
nlohmann::json json_of(const explanation& explained);
nlohmann::json json_of(const verification& result);

}  // namespace hihooi::actors
