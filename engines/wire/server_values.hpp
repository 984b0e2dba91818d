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
  explicit type_finder(sql_type declared) : declared_(declared) {}

  void show(const buffer::value& item);

  /// The declared type if the values fit it, else the narrowest one that they do fit.
  sql_type result() const;

 private:
  sql_type declared_;
  bool fits_declared_ = true;
  unsigned ruled_out_ = 0;  ///< A bit for each type.
};

column_description describe(const result_column& column, bool binary);

/// `unknown` for a type that engines know nothing of.
sql_type type_with_oid(std::uint32_t oid);

/// Appends one value of a DataRow. Throws sql_error if the column's type cannot hold it.
void write_value(writer& out, const buffer::value& item, const result_column& column, bool binary);

/// Throws sql_error if the bytes are not of that type, or if its binary form is not supported.
buffer::value read_parameter(std::optional<std::string_view> bytes, std::uint32_t type_oid,
                             bool binary);

/// The same for an engine whose columns have types. A numeric keeps all its digits, and has no
/// exponent; a float always has one. Dates and times are spelled as `sql_type` says.
buffer::value read_typed_parameter(std::optional<std::string_view> bytes, std::uint32_t type_oid,
                                   bool binary);

}  // namespace hihooi::wire
