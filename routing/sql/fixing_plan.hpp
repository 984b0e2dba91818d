#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/repeatability.hpp"

// Fixes a write's time, random and sequence values before it runs, so that a replica can run the
// same text. Only for PostgreSQL's dialect.
namespace hihooi::routing {

/// A statement with its defaults spelled out, and with a hole for each value that is drawn first.
struct fixing_plan {
  struct draw {
    std::string call;             ///< As the statement or the default has it.
    std::string identity_column;  ///< In place of a call.
    std::string_view type;
  };

  std::string text;         ///< A hole is a draw's index between two zero bytes.
  std::vector<draw> draws;  ///< In the order in which the server would evaluate them.

  /// If not, the text shows only what would be left to differ, and the original must run.
  bool can_run = true;

  // The text does what the original does only if the primary confirms these.

  std::string target;                ///< The table that it inserts into or updates, as it names it.
  std::string_view privilege;        ///< The role has this on the whole table.
  std::vector<column_info> columns;  ///< The table has these, with these defaults.
  std::vector<std::string> calls;    ///< No function of these names returns a set.
  std::string row;                   ///< Unless empty, this FROM and WHERE find exactly one row.

  /// Empty unless there is one plain value for each draw.
  std::optional<std::string> text_with(std::span<const std::string> values) const;

  /// With any values, for the analysis.
  std::string sample_text() const;
};

/// What is to become of a write that would differ on a replica as it stands. With neither, it runs
/// as it is and is logged as its rows.
struct write_verdict {
  std::optional<sql::hazard> refusal;
  std::optional<fixing_plan> plan;
};

/// Whether the facts call for `judge_write`.
bool needs_verdict(const statement_facts& facts);

/// `names` and `index` are of one catalog, under which the statement needs a verdict.
write_verdict judge_write(std::string_view sql, analyzer& names, const sql::catalog_index& index,
                          const name_scope& scope);

}  // namespace hihooi::routing
