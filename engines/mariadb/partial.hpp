#pragma once

#include "engines/mariadb/lineage.hpp"
#include "engines/mariadb/schema.hpp"
#include "engines/partial/ends.hpp"

// MariaDB's side of partial replicas.
namespace hihooi::engines::mariadb {

/// `known` gives the identities, and forgets the tables that have gone.
std::vector<partial::table_facts> table_facts_of(connection& server, const table_shapes& shapes,
                                                 lineage& known);

std::string read_note(connection& server);
void write_note(connection& replica, const std::string& note);

/// For a seeding. An empty note leaves no table of notes.
void replace_note(connection& replica, const std::string& note);

}  // namespace hihooi::engines::mariadb
