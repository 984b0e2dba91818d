#pragma once

#include <string_view>

#include "buffer/tstate.hpp"

// What this engine puts into a TState or a seed, beside plain rows; see docs/mariadb.md.
namespace hihooi::engines::mariadb {

// The kinds of schema change.

/// A statement to repeat. Its context holds the session's settings, with each value as SQL.
inline constexpr std::string_view statement_change = "mariadb1 statement";
/// The same, for a view in a seed. It may need another that comes later, or another database.
inline constexpr std::string_view view_change = "mariadb1 view";
/// All accounts and their rights, as `read_accounts` gives them.
inline constexpr std::string_view accounts_change = "mariadb1 accounts";
/// Something that no replica can repeat. The text says what.
inline constexpr std::string_view unrepeatable_change = "mariadb1 unrepeatable";

// A note on a table is an erase whose layout has one column, with no name and one of these types.
// Having no key, it counts as a write of all the table's rows.

/// The next row change may reach this table through foreign keys' actions.
inline constexpr std::string_view cascade_note = "mariadb1 cascade";
/// Rows of this table have changed, and could not be decoded. The value says why.
inline constexpr std::string_view unreadable_note = "mariadb1 unreadable";

inline buffer::shared_layout note_layout(std::string schema, std::string table,
                                         std::string_view note) {
  return {std::move(schema), std::move(table), {{.type = std::string{note}}}};
}

/// Empty if it is a table's own layout.
inline std::string_view note_in(const buffer::table_layout& layout) {
  const bool is_note = layout.columns.size() == 1 && layout.columns.front().name.empty();
  return is_note ? layout.columns.front().type : std::string_view{};
}

}  // namespace hihooi::engines::mariadb
