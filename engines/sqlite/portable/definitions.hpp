#pragma once

#include "engines/portable/changes/column_steps.hpp"
#include "engines/sqlite/connection.hpp"

// Another engine's tables, made in SQLite. See `portable::store`.
namespace hihooi::engines::sqlite {

extern const portable::dialect store_dialect;

void create_portable_table(connection& database, const portable::table& defined);
void alter_portable_table(connection& database, const portable::table_change& change);
void rename_portable_table(connection& database, const portable::table_name& from,
                           const portable::table_name& to);
void drop_portable_table(connection& database, const portable::table_name& name);
void add_portable_indexes(connection& database, const portable::table& defined);

/// SQLite adds no constraint to a table that exists, so this copies it. It needs a transaction.
std::vector<std::string> finish_portable_table(connection& database, const portable::table& defined,
                                               std::span<const portable::table> all);

}  // namespace hihooi::engines::sqlite
