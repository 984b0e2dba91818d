#pragma once

#include <span>

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/portable/changes/column_steps.hpp"

// Another engine's table, as Firebird keeps it.
namespace hihooi::engines::firebird {

inline constexpr const char* notes_table = "HIHOOI$NOTES";

/// A plain name in lower case is given in upper case, so that it needs no quotes.
std::string kept_name(std::string_view name);

struct kept_table {
  /// The size of the database's pages limits the key.
  kept_table(const portable::table& defined, std::size_t page_bytes);

  /// A value of the column at that place, as `table_scan` would give it. Throws not_held.
  buffer::value native(std::size_t place, const buffer::value& item) const;

  portable::table form;
  table stored;
};

std::size_t page_bytes_of(connection& database);

// Each does what `portable::store` says.

void create_table(connection& database, const portable::table& defined);
void alter_table(connection& database, const portable::table_change& change);
void drop_table(connection& database, const portable::table_name& name);
std::vector<std::string> add_plain_indexes(connection& database, const portable::table& defined);
std::vector<std::string> finish_tables(connection& database, std::span<const portable::table> all);

}  // namespace hihooi::engines::firebird
