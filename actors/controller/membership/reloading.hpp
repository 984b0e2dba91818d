#pragma once

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Brings the record in line with a reloaded file, in one change or none: its `commit_ack`, and
/// with `takes_replicas` its replicas, as a start would. It checks the databases that are new, and
/// lets reads drain for a while from those that go. The primary stays as it is.
/// It blocks, and throws usage_failure for a wrong file and failure if it cannot be done now.
void follow_configuration(const role_client& client, const config::settings& settings,
                          bool takes_replicas, bool has_peers);

}  // namespace hihooi::actors
