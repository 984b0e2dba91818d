#pragma once

#include "engines/engine.hpp"
#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/schema_commits.hpp"

namespace hihooi::engines::postgresql {

/// See engine::open_capture. It adds to `seen` before it delivers a schema change.
std::unique_ptr<change_stream> open_capture(const config::database_url& url,
                                            const resume_point& archived,
                                            std::shared_ptr<schema_commits> seen,
                                            std::stop_token stop);

// The steps that both kinds of capture take as they open.

/// Checks the primary, takes the lead for this connection, and adds schema `hihooi`.
void lead_and_install(connection& primary);
history_id begin_history(connection& primary);
epoch begin_epoch(connection& primary, epoch archived);

}  // namespace hihooi::engines::postgresql
