#pragma once

#include "engines/partial/ends.hpp"
#include "engines/sqlite/connection.hpp"

// SQLite's side of partial replicas. The caller opens any transaction.
namespace hihooi::engines::sqlite {

std::vector<partial::table_facts> table_facts_of(connection& database);

std::string read_note(connection& database);
void write_note(connection& replica, const std::string& note);

/// Deletes all other rows from a new replica. No trigger or cascade fires there afterwards.
void keep_only(connection& replica, const routing::holdings& held);

}  // namespace hihooi::engines::sqlite
