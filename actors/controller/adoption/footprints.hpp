#pragma once

#include <stop_token>

#include "engines/adoption.hpp"

namespace hihooi::actors {

bool is_missing_file(const config::database_url& url);

/// What hihooi has made of a database of any engine. A mixed replica counts as a replica.
engines::footprint footprint_of(const config::database_url& url, const std::stop_token& stop);

}  // namespace hihooi::actors
