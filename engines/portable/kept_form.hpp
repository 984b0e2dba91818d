#pragma once

#include "engines/portable/ends.hpp"

// For a replica whose types are narrower than the portable ones, and which has no schemas.
namespace hihooi::engines::portable {

/// The `loose_collation` of a padded column whose own collation is exact.
inline constexpr const char* padded_collation = "one that ignores padding";

struct type_limits {
  std::uint32_t decimal_digits = 0;
  std::uint32_t decimal_scale = 0;
  std::uint32_t time_scale = 0;
  std::size_t key_bytes = 0;     ///< Of all the key's columns together.
  std::size_t string_bytes = 0;  ///< Of a row's strings that have a size.
  /// Of those among them that are too short to be stored apart from the row.
  std::size_t short_string_bytes = 0;
};

/// The table with the types in which it is kept. UUIDs, JSON, and decimals and times that are too
/// fine become the text of their spelling. A string in the key always has a size, which may be less
/// than its own. Any other loses its size if the row would be too long.
table kept_form(const table& defined, const type_limits& limits);

bool is_string(const type& of);

/// The most bytes that a string takes. 0 is no limit.
std::size_t max_bytes_of(const type& of);

/// Throws not_held unless the kept column holds it. None holds NaN or an infinity as a number.
void check_kept(const column& kept, std::string_view spelling);

/// Names, in words, each column of numbers or times that has become text.
std::vector<std::string> columns_turned_to_text(const table& defined, const table& kept);

/// Whether it has a character beyond U+FFFF, which a catalog may not hold.
bool has_wide_character(std::string_view name);

/// A comment for the table, which tells it from another that would get the same name.
std::string mark_of(const table_name& name);

/// Whether it has the values that `store::scan` was given.
bool has_values(const row& found, const std::map<std::size_t, std::string>& equal);

std::unique_ptr<row_cursor> no_rows();

}  // namespace hihooi::engines::portable
