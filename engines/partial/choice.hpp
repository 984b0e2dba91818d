#pragma once

#include <span>
#include <string>

#include "engines/partial/ends.hpp"

// From a choice of tables and a schema to what a replica holds. A rule that matches a table matches
// its partitions and heirs too, and a rule with a filter outranks one without.
namespace hihooi::engines::partial {

using rule_list = std::span<const config::table_rule>;
using table_list = std::span<const table_facts>;

/// Throws usage_failure if a rule matches no table, or a table that it matches cannot be held.
void check_rules(rule_list rules, table_list tables);

/// What a seeding gives a replica. It keeps the tables of `former` that a rename has taken out of
/// the rules' reach.
routing::holdings choose(rule_list rules, table_list tables, const routing::holdings& former = {});

/// What it holds once one statement has turned `before` into `after`. A new table is held if it is
/// chosen, and one that is held stays so under any name. Throws portable::outdated if the replica
/// would need rows that it lacks.
routing::holdings follow(rule_list rules, const routing::holdings& held, table_list before,
                         table_list after);

inline table_id id_of(const table_facts& table) {
  return table_id_of(table.name.schema, table.name.name);
}

/// For people.
inline std::string name_of(const routing::qualified_name& table) {
  return table.schema + '.' + table.name;
}

}  // namespace hihooi::engines::partial
