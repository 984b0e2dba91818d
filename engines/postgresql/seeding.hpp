#pragma once

#include <functional>

#include "engines/postgresql/snapshot.hpp"
#include "engines/replica.hpp"

namespace hihooi::engines::postgresql {

/// Replaces all that the database at `url` holds by `source`, and leaves it unfinished. Throws
/// failure, before it changes anything, if the two databases would not give the same answers.
void copy_database(database_snapshot& source, const config::database_url& url, std::stop_token stop,
                   const std::function<void(const seed_progress&)>& report);

}  // namespace hihooi::engines::postgresql
