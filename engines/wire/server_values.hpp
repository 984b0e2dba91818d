#pragma once

#include "engines/wire/query_connection.hpp"

// Between an engine's values and PostgreSQL's types.
namespace hihooi::wire {

inline constexpr std::uint32_t text_oid = 25;

/// The shortest spelling that reads back exactly, and that does not look like an integer.
std::string spell_real(double number);
double read_real(std::string_view spelling);

/// Finds a type that holds all the values that it is shown.
class type_finder {
 public:
  void show(const buffer::value& item);

  /// The declared type if the values fit it, else the narrowest one that they do fit.
  sql_type result(sql_type declared) const;

 private:
  unsigned ruled_out_ = 0;  // A bit for each type.
  bool saw_value_ = false;
};

column_description describe(const result_column& column, bool binary);

/// Appends one value of a DataRow. Throws sql_error if the column's type cannot hold it.
void write_value(writer& out, const buffer::value& item, const result_column& column, bool binary);

/// Throws sql_error if the bytes are not of that type, or if its binary form is not supported.
buffer::value read_parameter(std::optional<std::string_view> bytes, std::uint32_t type_oid,
                             bool binary);

}  // namespace hihooi::wire
