#pragma once

#include <set>
#include <string>
#include <string_view>

#include "engines/portable/model.hpp"
#include "routing/sql/analyzer.hpp"

// What a client may run on a mixed replica that it has asked for by name. A refusal is sql_error.
namespace hihooi::engines::portable {

/// It must be one query, with no word that names a table which is not held.
void check_query(std::string_view sql, const schema& defined);

/// On a server, hihooi's login reaches files, other databases and other logins. So there a
/// statement must be known to read nothing but the database's own tables.
class server_guard {
 public:
  explicit server_guard(routing::catalog of_replica);

  void check(std::string_view sql);

 private:
  /// Refuses names that the analysis might resolve otherwise than the server does.
  void check_names(std::string_view sql) const;

  std::shared_ptr<const routing::catalog> catalog_;
  std::set<std::string> unsafe_functions_;
  routing::analyzer analyzer_;
};

}  // namespace hihooi::engines::portable
