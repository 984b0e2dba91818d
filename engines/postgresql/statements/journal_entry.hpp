#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/postgresql/log_positions.hpp"

namespace hihooi::engines::postgresql::statements {

enum class entry_kind : char {
  row = 'r',
  truncation = 't',
  statement = 's',  ///< `old_row` is its text, and `new_row` a record of the rest.
  statement_end = 'e',
  marker = 'm',  ///< `new_row` is the commit's token.
  opaque_marker = 'o',
};

/// An entry that was written inside a trigger is at least this deep.
inline constexpr std::uint64_t trigger_depth = 1000;

/// A row of hihooi.journal, with what is known of its commit. NULL reads as empty.
struct journal_entry {
  std::uint64_t commit = 0;
  std::uint32_t xid = 0;
  std::int64_t commit_time_us = 0;
  bool is_analysed = false;  ///< A session has understood every statement of the transaction.
  bool is_tangled = false;   ///< Its entries for one table may be out of order.
  bool is_last = false;
  lsn place{};
  entry_kind kind = entry_kind::row;
  std::uint64_t depth = 0;  ///< Grows with each function or trigger that encloses the write.
  std::uint32_t relation = 0;
  std::string schema;
  std::string table;
  std::string layout;
  std::string old_row;  ///< A record literal, as is `new_row`.
  std::string new_row;
  std::uint64_t digest = 0;  ///< The hash of the new row, less that of the old.

  /// The others are rows of hihooi.log, which tell of DDL and the like.
  bool is_users_row() const { return kind == entry_kind::row && schema != "hihooi"; }
};

/// How a table's rows print in the journal.
class row_layout {
 public:
  /// The entry's layout is a record of two flags, and then a record for each column: its name, its
  /// type, and whether it is in the key and generated. Throws failure if it is anything else.
  explicit row_layout(const journal_entry& entry);

  bool describes(const journal_entry& entry) const;

  /// Without its generated columns.
  const buffer::shared_layout& table() const { return table_; }

  /// Whether more than its key ties its rows together, as a second unique index does.
  bool is_ordered() const { return is_ordered_; }

  /// Whether a write sets off something that is deferred, or that replicas have muted.
  bool needs_rows() const { return needs_rows_; }

  /// The change between two record literals, one of which may be empty. Throws failure.
  buffer::row_change change(std::string_view old_row, std::string_view new_row) const;

 private:
  std::vector<buffer::value> values(std::string_view row) const;

  std::string text_;
  buffer::shared_layout table_;
  std::vector<bool> is_generated_;
  bool is_ordered_ = false;
  bool needs_rows_ = false;
};

}  // namespace hihooi::engines::postgresql::statements
