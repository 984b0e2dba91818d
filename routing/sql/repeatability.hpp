#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/analyzer.hpp"
#include "routing/sql/parse_tree.hpp"

// Whether a statement writes the same rows when it runs again on an equal state.
namespace hihooi::routing {

/// Under which conditions it does.
struct replay_terms {
  /// No commit between the statement's start and its own may have written any of this.
  access_set depends_on;
  access_set writes;
  /// It runs code for each row, in an order that the plan decides. So it must have written at most
  /// one row of each table.
  bool needs_single_rows = false;
  bool fires_triggers = false;  ///< Or rules, or cascades.
};

/// Empty unless it is one statement that writes, and whose rows depend only on its text, its role,
/// its settings, the tables and, if its facts say so, the transaction's time.
std::optional<replay_terms> terms_of_replay(const analyzed_statement& statement,
                                            std::span<const parameter> parameters);

/// Whether its own text shows that it may be a write of rows, even with no catalog.
bool shows_write(const statement_facts& facts);

namespace sql {

/// What makes a replay differ, as opposed to what the analysis merely cannot rule out.
struct hazard {
  enum class kind { drawn_value, transaction_time, choice_of_rows };

  kind what = kind::drawn_value;
  std::string name;     ///< Such as "random()" or "LIMIT without ORDER BY".
  std::string routine;  ///< SCHEMA.NAME of the function that leads to it, if one does.
};

/// What some SQL, with all that it reaches, holds that bears on a replay.
struct replay_traits {
  enum class form { other, insert, change, call };

  bool is_unrepeatable = false;
  bool has_query = false;  ///< It reads rows besides those that it writes.
  bool has_derived_table = false;
  bool has_conflict_clause = false;
  bool fires_triggers = false;
  bool names_time = false;   ///< It has a literal such as 'now'.
  std::size_t routines = 0;  ///< The functions, triggers and rules that use tables.
  form outermost = form::other;

  bool has_data_statement = false;  ///< Not only COPY, TRUNCATE, EXPLAIN and the like.
  bool shows_write = false;
  bool writes_replicated_table = false;
  // These two are of the text itself. The widener decides what they mean for the client's.
  std::optional<hazard> danger;
  bool has_time_keyword = false;

  void include(const replay_traits& more);

  void note_hazard(hazard found);

  /// For every text that is parsed, a client's or the catalog's.
  void note_text(node statements);
  /// For a statement in a function's body, whose caller sees the order of its rows.
  void note_stored(node statement);
  void note_client(node statements);
  /// For a function that reads no table.
  void note_function(const function_info& function, const catalog& schema);
};

/// Whether this operation of an SQLValueFunction tells the transaction's time.
bool is_time_keyword(std::string_view operation);

/// The columns for which an InsertStmt has values or DEFAULT. Empty if a `*` hides their number.
std::optional<std::vector<std::string_view>> supplied_columns(const relation_info& relation,
                                                              node insert);

}  // namespace sql
}  // namespace hihooi::routing
