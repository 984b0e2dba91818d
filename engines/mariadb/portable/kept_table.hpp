#pragma once

#include <span>

#include "engines/mariadb/schema.hpp"
#include "engines/portable/changes/column_steps.hpp"

// Another engine's table, as MariaDB keeps it.
namespace hihooi::engines::mariadb {

struct kept_table {
  explicit kept_table(const portable::table& defined);

  /// A value of the column at that place, of the kind that capture gives. Throws not_held.
  buffer::value native(std::size_t place, const std::string& spelling) const;

  /// The same as SQL.
  std::string literal(std::size_t place, const std::string& spelling) const;

  portable::table form;
  table_shape shape;
};

// Each does what `portable::store` says. The connection's default database must be the
// replica's.

void create_table(connection& server, const portable::table& defined);
void alter_table(connection& server, const portable::table_change& change);
void rename_table(connection& server, const portable::table_name& from,
                  const portable::table_name& to);
void drop_table(connection& server, const portable::table_name& name);
std::vector<std::string> add_plain_indexes(connection& server, const portable::table& defined);
std::vector<std::string> finish_tables(connection& server, std::span<const portable::table> all);

}  // namespace hihooi::engines::mariadb
