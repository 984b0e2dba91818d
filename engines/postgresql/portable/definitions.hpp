#pragma once

#include <span>

#include "engines/portable/changes/column_steps.hpp"
#include "engines/postgresql/connection.hpp"

// Another engine's tables, made in PostgreSQL. See `portable::store`.
namespace hihooi::engines::postgresql {

extern const portable::dialect store_dialect;

std::string type_in_store(const portable::table& of, const portable::column& column);

void create_portable_table(connection& database, const portable::table& defined);
void alter_portable_table(connection& database, const portable::table_change& change);
void rename_portable_table(connection& database, const portable::table& defined,
                           const portable::table_name& to);
std::vector<std::string> add_portable_indexes(connection& database, const portable::table& defined);
std::vector<std::string> finish_portable_tables(connection& database,
                                                std::span<const portable::table> all);

}  // namespace hihooi::engines::postgresql
