#pragma once

#include <span>

#include "engines/twin/connection.hpp"
#include "routing/diversity/comparability.hpp"
#include "routing/sql/fixing_plan.hpp"

namespace hihooi::engines::twin {

/// The first column of the row that each of the questions below gives. The second is its answer.
inline constexpr const char* answer_row = "hihooi:twin";

/// The name of the column after which a result has the rows that were written.
inline constexpr std::string_view written_rows_mark = "hihooi:written";

/// What an engine provides to have a twin. Sessions run its statements with the client's rights.
class checked_primary {
 public:
  using table_list = std::span<const routing::qualified_name>;

  virtual ~checked_primary() = default;

  /// Gives snapshot isolation to a transaction that has no snapshot yet, in a block or not.
  virtual std::string_view isolation() const = 0;

  /// A question that takes the snapshot, and gives the transaction's time.
  virtual std::string_view snapshot() const = 0;

  // Questions that give `t` or `f`.
  virtual std::string may_read(const routing::qualified_name& table) const = 0;
  virtual std::string adds_exactly(table_list tables,
                                   std::span<const std::string> columns) const = 0;
  /// Whether replicas have every trigger that fires here.
  virtual std::string_view shares_triggers() const = 0;
  /// Whether no table has been emptied or rewritten in a way that the snapshot does not hide.
  virtual std::string_view keeps_snapshot() const = 0;

  /// A question that draws the plan's values, unless the role lacks a right that this needs.
  virtual std::string drawing(const routing::fixing_plan& plan) const = 0;
  virtual std::optional<std::vector<std::string>> drawn_values(std::string_view answer) const = 0;

  /// With this in the place of the transaction's time.
  virtual std::string with_time(std::string_view sql, std::string_view time) const = 0;

  /// A write that also gives `written_rows_mark`, and each row as it has left it or found it.
  virtual std::string with_written_rows(std::string_view sql,
                                        const routing::written_table& table) const = 0;

  /// Nothing if a client with these settings gets values in other forms than a `cell` has, or its
  /// writes fire other triggers than they would on a replica.
  virtual std::optional<client_settings> settings_for_twin(const setting_values& client) const = 0;

  struct repair_order {
    config::database_url primary;
    /// Called once no table can be written. It gives the twin, with every commit, in a transaction.
    std::function<connection&()> open_twin;
    std::vector<routing::qualified_name> suspects;  ///< Their indexes are built again.
  };

  /// Blocks. Gives the primary the rows of each table that the twin holds, in one transaction.
  /// Returns the names of those that it has changed.
  virtual std::vector<std::string> repair(const repair_order& order,
                                          std::stop_token stop) const = 0;
};

/// The engine must be one that `can_have_twin`.
const checked_primary& checked_primary_of(std::string_view scheme);

}  // namespace hihooi::engines::twin
