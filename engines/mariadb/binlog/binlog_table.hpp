#pragma once

#include <map>

#include "buffer/tstate.hpp"
#include "engines/mariadb/binlog/binlog_bytes.hpp"

// The binlog's description of a table, and the rows that follow it.
namespace hihooi::engines::mariadb {

struct collation_facts {
  std::string name;
  std::string charset;
  std::size_t max_character_bytes = 1;
};

/// By number.
using collation_map = std::map<std::uint64_t, collation_facts>;

struct logged_column {
  int type = 0;  ///< An `enum_field_types`.
  /// The bytes of a string, the bits of a BIT, the digits of a decimal, or else the bytes of the
  /// value or of its length.
  std::size_t size = 0;
  std::size_t scale = 0;  ///< The digits after the point.
  bool is_unsigned = false;
  collation_facts collation;
  std::vector<std::string> labels;  ///< Of an ENUM or a SET.
  bool is_hidden = false;           ///< The server's own, and not in the layout.
};

struct logged_table {
  buffer::shared_layout layout;
  std::vector<logged_column> columns;
  std::string unreadable;  ///< Why its rows cannot be decoded. Then the layout has only its name.
};

/// From a Table_map event, after its table's number and flags.
logged_table read_table_map(event_reader in, const collation_map& collations);

/// One image of a row, with a value for each column of the layout. Text in UTF-8 is `text`, and in
/// any other character set a `blob`. A decimal is a `real` with all its digits.
std::vector<buffer::value> read_row(event_reader& in, const logged_table& table);

}  // namespace hihooi::engines::mariadb
