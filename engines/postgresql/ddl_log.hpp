#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/postgresql/ddl_text.hpp"

namespace hihooi::engines::postgresql {

/// The kinds of schema_change that this engine makes.
namespace change_kind {
/// One statement. Its context holds `tag`, `caller` and `checks`, for hihooi.replay().
inline constexpr std::string_view statement = "statement";
/// JSON for hihooi.apply_rights().
inline constexpr std::string_view rights = "rights";
/// JSON for hihooi.follow_successor().
inline constexpr std::string_view succession = "succession";
/// Something that a replica cannot reproduce. The text says why.
inline constexpr std::string_view unknown = "unknown";
}  // namespace change_kind

/// A survey passes as an insert into this table, and so changes no schema. Its one value is JSON
/// for hihooi.apply_survey().
inline buffer::table_layout survey_table() {
  return {"hihooi", "surveys", {{"facts", "jsonb"}}};
}

/// A row of hihooi.log. NULL reads as empty.
struct log_entry {
  std::string kind;
  std::string body;
  std::string tag;
  std::string frames;       ///< PG_CONTEXT; empty unless a function ran the statement.
  std::string query;        ///< Empty if the transaction's previous entry has the same.
  std::size_t ordinal = 0;  ///< Counts the DDL statements of a client's query string, from 1.
  std::string login;
  bool backslash_escapes = false;
  std::string caller;
  std::string checks;
};

/// Throws failure unless the row has the log's columns.
log_entry to_log_entry(std::vector<buffer::value> row);

/// The fields of each of a run of record literals, such as `(1,"a b",)(2,c,d)`. Throws failure.
std::vector<std::vector<buffer::value>> parse_records(std::string_view text, bool has_fields);

/// Turns one transaction's log entries about DDL into schema changes.
class ddl_log {
 public:
  ddl_log() = default;
  ddl_log(const ddl_log&) = delete;
  ddl_log& operator=(const ddl_log&) = delete;

  std::optional<buffer::schema_change> read(const log_entry& entry);

  /// Whether an extension's script is running. A replica runs the script itself, so nothing that
  /// it does is to be replicated.
  bool in_script() const { return script_depth_ > 0; }

 private:
  /// A query string that a function is running, and how many of its DDL statements have ended.
  struct nested_query {
    std::string frames;
    std::size_t ended = 0;
  };

  std::size_t count_nested(const log_entry& entry);
  void remember_query(const log_entry& entry);
  std::optional<std::string> statement_text(const log_entry& entry, std::size_t nested_count) const;
  std::optional<buffer::schema_change> read_statement(const log_entry& entry,
                                                      std::size_t nested_count);

  std::size_t script_depth_ = 0;
  std::string query_;
  std::vector<sql_statement> statements_;  ///< The counted ones of `query_`.
  /// By the frames of a DROP that is ending: a statement to run in its place, or nothing.
  std::map<std::string, std::string> drops_;
  std::map<std::size_t, nested_query> nested_;  ///< By the depth of the call.
};

}  // namespace hihooi::engines::postgresql
