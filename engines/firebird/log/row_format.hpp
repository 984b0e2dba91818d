#pragma once

#include "engines/firebird/own_definitions.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/firebird/values.hpp"

namespace hihooi::engines::firebird {

/// The columns of HIHOOI$LOG that capture reads, and their places in such a row.
inline constexpr const char* entry_columns =
    "KIND, LAYOUT, PACKED, REAL1, REAL2, REAL3, REAL4, BIG";
enum entry_field : std::size_t {
  kind_field,
  layout_field,
  packed_field,
  real_field,
  big_field = 7
};

/// How one kind of change to one table is spread over entries of the log.
///
/// Small values are packed as `LENGTH:BYTES`, or `-` for NULL. Reals have columns of their own,
/// since Firebird cannot spell them exactly, and so has one blob or long string.
class row_format {
 public:
  /// The table must outlive the format.
  row_format(const table& source, entry_kind kind);

  /// Statements that log the change. They find the row's new values under `after`, such as `NEW.`.
  std::string logging_code(std::int64_t layout, std::string_view after) const;

  std::size_t entry_count() const { return entries_.size(); }

  /// Moves what the change's entry number `index` holds into it.
  void read(std::size_t index, row& entry, buffer::row_change& change) const;

 private:
  struct cell {
    std::size_t column = 0;
    bool is_old = false;
  };
  struct entry_plan {
    std::vector<cell> packed;
    std::size_t packed_size = 0;
    std::vector<cell> reals;
    std::vector<cell> big;  ///< At most one.
  };

  void place(cell item);

  const table& table_;
  entry_kind kind_;
  std::vector<entry_plan> entries_;
};

}  // namespace hihooi::engines::firebird
