#pragma once

#include <string>
#include <string_view>

// What the words of a client's statement tell.
namespace hihooi::engines::mariadb {

/// As `query_connection` describes these.
std::size_t statement_length(std::string_view sql);
bool is_engines_own(std::string_view sql);

/// A SELECT with the columns of a write's RETURNING, which the server cannot describe before it
/// runs. Any other statement is given back as it is.
std::string with_same_columns(std::string_view sql);

struct statement_nature {
  std::string verb;
  bool writes = false;
  bool commits = false;      ///< Implicitly, before and after it runs.
  bool runs_unseen = false;  ///< It runs other statements, which may commit.
  bool may_give_rows = true;
  bool leaves_state = false;  ///< Of a kind that the server does not report.
  bool uses_sequence = false;
  bool reads_insert_id = false;
  bool sets_role = false;
};

/// Throws sql_error for a statement that cannot work through hihooi.
statement_nature nature_of(std::string_view sql);

}  // namespace hihooi::engines::mariadb
