#pragma once

#include "engines/mariadb/connection.hpp"
#include "engines/wire/query_connection.hpp"

// Between MariaDB's text protocol and the wire server's values.
namespace hihooi::engines::mariadb {

struct field_reading {
  wire::result_column column;
  buffer::value_kind kind = buffer::value_kind::text;
  bool is_expression = false;
  bool is_padded = false;  ///< With ZEROFILL.

  /// Turns the server's text into a value of `kind`.
  void convert(buffer::value& item) const;
};

std::vector<field_reading> readings_of(MYSQL_RES& result);

/// A parameter as SQL. `is_plain` says that backslashes escape nothing; if it is false, the
/// result means the same in any mode.
std::string literal_of(const buffer::value& item, bool is_plain);

/// A literal that stands for any parameter of the type.
std::string_view sample_of(wire::sql_type type);

}  // namespace hihooi::engines::mariadb
