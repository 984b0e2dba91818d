#pragma once

#include <map>
#include <string>
#include <vector>

#include "engines/partial/ends.hpp"
#include "engines/postgresql/connection.hpp"

// PostgreSQL's side of partial replicas.
namespace hihooi::engines::postgresql {

/// It locks no table, and needs nothing of hihooi's in the database.
std::vector<partial::table_facts> table_facts_of(connection& database);

std::string read_note(connection& database);
void write_note(connection& replica, const std::string& note);

/// The statements that give a new schema `hihooi` its note. None for an empty one.
std::string note_creation(const std::string& note);

/// For each replicated table that is held, by its name in SQL, the condition that its rows meet.
using row_conditions = std::map<std::string, std::string>;
row_conditions conditions_of(connection& database, const routing::holdings& held);

/// The arguments of hihooi.replay.
struct replayed_statement {
  std::string tag;
  std::string text;
  std::string caller;
  std::string checks;
  bool is_patient = false;
};
void replay(connection& replica, const replayed_statement& statement);

/// The same in the open transaction of a partial replica, where the primary's checks of foreign
/// keys and of `absent` tables' rows cannot be repeated.
void replay_with_gaps(connection& replica, replayed_statement statement,
                      const std::vector<routing::qualified_name>& absent);

}  // namespace hihooi::engines::postgresql
