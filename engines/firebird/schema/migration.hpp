#pragma once

#include <functional>
#include <set>

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"

namespace hihooi::engines::firebird {

struct migration_options {
  /// Tables whose rows are deleted first, so that their columns can change in any way.
  std::set<std::string> emptied;
  /// Fills the tables, before they get their indexes.
  std::function<void()> load_rows = [] {};
};

/// Changes a database from one schema to another, in several transactions. Returns the schema that
/// it then has, which lacks any optional object that Firebird refused. Throws failure if anything
/// else is refused; the database is then somewhere in between.
schema migrate(connection& database, const schema& from, const schema& to,
               const migration_options& options = {});

/// The names of the objects that `wanted` has and `held` has not.
std::vector<std::string> missing_from(const schema& held, const schema& wanted);

}  // namespace hihooi::engines::firebird
