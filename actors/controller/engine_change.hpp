#pragma once

#include <string>

#include "actors/controller/role_client.hpp"

// What a promotion of a mixed replica, which changes the cluster's engine, needs beyond any other.
namespace hihooi::actors {

/// Throws failure if the successor could not be this cluster's primary under these settings.
void check_engine_change(const role_client& client, const config::settings& settings,
                         const config::replica_settings& successor);

/// Has every other database emptied and seeded again; a former primary only once it is rebuilt.
void record_engine_change(cluster_record& record);

}  // namespace hihooi::actors
