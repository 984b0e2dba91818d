#pragma once

#include "engines/mariadb/connection.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::mariadb {

/// Replaces the database by the rest of a seed, whose first item has been read, and leaves the
/// replica unfinished. It changes nothing before the first `report`. Only a partial replica has
/// a `note`.
void load_seed(own_connection& server, const std::string& cluster_id, seed_reader& seed,
               const seed_listener& report, const std::string& note);

}  // namespace hihooi::engines::mariadb
