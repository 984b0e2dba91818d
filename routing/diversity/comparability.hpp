#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "routing/diversity/unchecked.hpp"
#include "routing/sql/catalog_index.hpp"

// Whether two databases in the same state must give one statement the same answer.
namespace hihooi::routing {

/// What a query promises of the order of its rows.
struct row_order {
  bool is_sorted = false;
  bool is_total = false;  ///< Rows that it leaves in any order are equal.
  /// Its keys among the result's columns, by place or by name. Empty unless all are there.
  std::vector<std::variant<std::size_t, std::string>> keys;
};

/// The table of an INSERT, an UPDATE or a DELETE.
struct written_table {
  qualified_name name;
  std::string alias;  ///< As the statement may call it.
  std::size_t columns = 0;
  bool has_returning = false;
  bool is_insert = false;
  std::map<std::string, std::string> defaults;  ///< The expressions that it may use, by column.
};

struct comparability {
  std::optional<unchecked> obstacle;
  /// It reaches views, policies, triggers, cascades or users' functions.
  bool reaches_code = false;
  bool fires_triggers = false;
  bool may_write_further = false;  ///< By code, or by a cascade within its own table.
  bool has_conflict_clause = false;
  std::vector<qualified_name> tables;
  std::map<std::string, std::string> schemas;  ///< Of the tables that it names without one.
  /// The columns in its sums, whose types decide whether those are exact.
  std::vector<std::string> summed;
  row_order order;
  std::optional<written_table> written;
};

/// In lower case, and past any comments and brackets.
std::string first_word(std::string_view text);

/// Whether it is one SELECT, INSERT, UPDATE or DELETE, by its first word. It needs no catalog.
bool is_data_statement(std::string_view sql, const statement_facts& facts);

/// Whether it reads or writes rows in any way. DDL, maintenance and settings have no answer to
/// check.
bool is_about_data(std::string_view sql, const analyzed_statement& analysis);

/// A query without its FOR UPDATE or the like.
std::string without_row_locks(std::string_view sql);

/// For a data statement whose values have been fixed. `analysis` and `index` are of one catalog.
comparability judge_comparability(const std::string& sql, const analyzed_statement& analysis,
                                  const sql::catalog_index& index, const name_scope& scope);

}  // namespace hihooi::routing
