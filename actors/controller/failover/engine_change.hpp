#pragma once

#include "actors/controller/role_client.hpp"

// What a promotion of a mixed replica, which changes the cluster's engine, needs beyond any other.
namespace hihooi::actors {

/// Throws failure if the successor could not be this cluster's primary under these settings.
void check_engine_change(const role_client& client, const config::settings& settings,
                         const config::replica_settings& successor);

/// Has every other database emptied and seeded again. That waits for a rebuild in a former primary,
/// and in the replicas of its engine unless it is known to be whole.
void record_engine_change(cluster_record& record, const member& former, bool former_is_whole);

/// Ends a handover that has not succeeded. A successor that may have become an ordinary database is
/// set aside, since somebody may be using it. A rebuild then empties it.
void abandon_handover(cluster_record& record);

}  // namespace hihooi::actors
