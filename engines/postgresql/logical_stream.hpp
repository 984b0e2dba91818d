#pragma once

#include "engines/engine.hpp"
#include "engines/postgresql/schema_commits.hpp"

namespace hihooi::engines::postgresql {

/// See engine::open_capture. It adds to `seen` before it delivers a schema change.
std::unique_ptr<change_stream> open_logical_stream(const config::database_url& url,
                                                   const resume_point& archived,
                                                   std::shared_ptr<schema_commits> seen,
                                                   std::stop_token stop);

}  // namespace hihooi::engines::postgresql
