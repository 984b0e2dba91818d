#pragma once

#include "buffer/tstate.hpp"
#include "engines/mariadb/binlog/binlog_bytes.hpp"
#include "engines/wire/sql_lexer.hpp"

// The statements in the binlog, and what each means for a replica.
namespace hihooi::engines::mariadb {

struct logged_statement {
  std::string text;
  std::string database;  ///< The session's default one, or empty.
  bool has_failed = false;
  wire::sql_syntax syntax;
  std::vector<std::pair<std::string, std::string>> settings;  ///< With each value as SQL.
};

/// From a Query event.
logged_statement read_statement(event_reader in, std::uint64_t time_s);

struct statement_effect {
  enum class kind { none, repeat, unrepeatable };
  kind what = kind::none;
  bool changes_accounts = false;
};

/// For any statement but transaction control. `database` is the replicated one.
statement_effect effect_of(const logged_statement& statement, std::string_view database);

/// What a replica must know of a schema change before it repeats it.
struct definition_facts {
  std::string verb;    ///< In lower case, such as `alter`.
  std::string object;  ///< Likewise, such as `table`. Empty if it is no schema change.
  std::string schema;  ///< Of the first object that it names. Empty for the default one.
  std::string name;
  bool fills_by_chance = false;  ///< It gives existing rows values that differ each time.
  bool fills_by_order = false;   ///< The result depends on the order in which rows are stored.
  bool names_several = false;    ///< It may change other tables than the first.
};

definition_facts facts_of_definition(std::string_view sql, wire::sql_syntax syntax);

/// By a change's `sql_mode`, which is a number or a list of names.
wire::sql_syntax syntax_of(const buffer::schema_change& change);

}  // namespace hihooi::engines::mariadb
