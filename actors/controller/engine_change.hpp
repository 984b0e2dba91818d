#pragma once

#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"

// What a promotion of a mixed replica, which changes the cluster's engine, needs beyond any other.
namespace hihooi::actors {

/// Throws failure if the successor could not be this cluster's primary under these settings.
void check_engine_change(const role_client& client, const config::settings& settings,
                         const config::replica_settings& successor);

/// Keeps the cluster's id in the record, since the promotion removes it from the successor.
void prepare_engine_change(cluster_record& record, const std::string& cluster_id);

/// Has every other database emptied and seeded again. That waits for a rebuild in a former primary,
/// and in the replicas of its engine unless it is known to be whole.
void record_engine_change(cluster_record& record, const member& former, bool former_is_whole);

/// Those whose replica a database that awaits emptying may be.
std::vector<std::string> former_clusters(const member& replica);

}  // namespace hihooi::actors
