#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::engines::firebird {

/// The length of the first statement, with its semicolon. PSQL has semicolons of its own.
std::size_t statement_length(std::string_view sql);

/// What a client's statement shows of itself before Firebird sees it.
struct client_sql {
  std::string text;                  ///< With `?` for each parameter, and no semicolon at its end.
  std::vector<std::size_t> numbers;  ///< For each `?`, which of the client's parameters it is.
  std::string verb;                  ///< For its command tag.
  std::set<std::string> names;       ///< Its words, as Firebird would store them.
  bool is_definition = false;
  bool drops = false;
  bool uses_generators = false;  ///< Or has another effect that no rollback undoes.
  bool locks_rows = false;
  bool leaves_state = false;  ///< It sets the role, or a context variable.
  // Named as Firebird stores it, if the statement alters one.
  std::string altered_table;
  std::string altered_domain;
};

/// Throws wire::sql_error for a statement that names one of hihooi's objects, and, if the database
/// is embedded, for any that could reach another file.
client_sql read_client_sql(std::string_view sql, bool is_embedded);

/// Whether the wire server would take it for a setting, though it is Firebird's.
bool is_firebird_setting(std::string_view sql);

}  // namespace hihooi::engines::firebird
