#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"

namespace hihooi::engines::firebird {

/// A row of HIHOOI$LAYOUTS: the columns that a table's trigger logged for some time.
struct logged_layout {
  std::int64_t id = 0;
  table described;
  source_position since{};
  std::optional<source_position> until;
  /// The transaction that made the trigger. If another has touched it, writes may be missing.
  std::int64_t trigger_txn = 0;
  bool is_paused = false;  ///< The trigger logs no rows now, but only that there was a write.

  bool holds_at(source_position position) const {
    return since <= position && (!until || position < *until);
  }
};

std::vector<logged_layout> read_layouts(transaction& within);

/// Adds it or replaces it. Clients' connections learn of it with the next revision.
void write_layout(transaction& within, const logged_layout& layout);

/// Whether the rows of a table whose writes were paused are the same in `now` as in `before`, but
/// for dropped columns and new ones that are all NULL.
bool keeps_values(const table& before, const table& now);

}  // namespace hihooi::engines::firebird
