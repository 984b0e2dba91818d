#pragma once

#include "engines/engine.hpp"
#include "engines/postgresql/schema_commits.hpp"

namespace hihooi::engines::postgresql {

/// The catalogs that it loads hold every change in `seen`.
std::unique_ptr<primary> open_primary(const config::database_url& url,
                                      std::shared_ptr<schema_commits> seen, std::stop_token stop);

}  // namespace hihooi::engines::postgresql
