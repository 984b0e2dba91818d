#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/partial/ends.hpp"

// Firebird's side of partial replicas.
namespace hihooi::engines::firebird {

std::vector<partial::table_facts> table_facts_of(transaction& within,
                                                 const std::vector<table>& tables);

std::string read_note(transaction& within);

/// `make_room_for_note` must have run, unless the note is empty.
void write_note(transaction& within, const std::string& note);
void make_room_for_note(connection& replica);

}  // namespace hihooi::engines::firebird
