#pragma once

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Copies the primary into a replica while the primary takes writes, reports the progress to the
/// controller, and tells the replica's extractor how it ended. It blocks, and never throws.
void seed_replica(const role_client& client, const roles& running,
                  const config::database_url& primary, const replica_record& replica);

}  // namespace hihooi::actors
