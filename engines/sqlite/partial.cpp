#include "engines/sqlite/partial.hpp"

#include <fmt/format.h>

#include "engines/partial/sieve.hpp"
#include "engines/sqlite/catalog.hpp"
#include "engines/sqlite/table_shape.hpp"

namespace hihooi::engines::sqlite {
namespace {

bool has_note(connection& database) {
  return sqlite3_table_column_metadata(database.handle(), main_schema, "hihooi_replica", "note",
                                       nullptr, nullptr, nullptr, nullptr, nullptr) == SQLITE_OK;
}

partial::table_facts facts_of(connection& database, const table_shape& shape) {
  partial::table_facts table{.name = {shape.layout.schema, shape.layout.name}};
  // Only key columns have a form, and none of them can be dropped.
  std::uint64_t place_in_key = 0;
  for (const column_shape& column : shape.columns) {
    if (!column.is_key) continue;
    table.has_key = true;
    const routing::key_form form = form_of(database, shape, column);
    if (form == routing::key_form::none) continue;
    table.columns.push_back(
        {++place_in_key, column.name, form, true, shape.rowid_alias.has_value()});
  }
  return table;
}

void keep_part(connection& replica, const table_shape& shape, routing::held_table table) {
  const auto is_taken = [](sqlite3_context* call, int /*count*/, sqlite3_value** values) {
    const auto& filtered = *static_cast<const routing::held_table*>(sqlite3_user_data(call));
    sqlite3_result_int(call, partial::takes(filtered, copy_value(values[0])) ? 1 : 0);
  };
  if (sqlite3_create_function(replica.handle(), "hihooi_takes", 1, SQLITE_UTF8 | SQLITE_DIRECTONLY,
                              &table, is_taken, nullptr, nullptr) != SQLITE_OK) {
    replica.raise_last_error();
  }
  replica.run(fmt::format("DELETE FROM {} WHERE NOT hihooi_takes({})", shape.sql_name(),
                          quote_name(table.rows.column)));
}

}  // namespace

std::vector<partial::table_facts> table_facts_of(connection& database) {
  database.refresh_schema();
  std::vector<partial::table_facts> tables;
  for (const row& entry : database.run("SELECT rowid, name FROM main.sqlite_master "
                                       "WHERE type = 'table' AND name NOT GLOB 'sqlite_*'")) {
    const std::optional<table_shape> shape = load_shape(database, entry[1].bytes);
    if (!shape) continue;
    tables.push_back(facts_of(database, *shape));
    tables.back().identity = static_cast<std::uint64_t>(integer_of(entry[0]));
  }
  return tables;
}

std::string read_note(connection& database) {
  database.refresh_schema();
  if (!has_note(database)) return {};
  return database.run("SELECT min(note) FROM main.hihooi_replica")[0][0].bytes;
}

void write_note(connection& replica, const std::string& note) {
  if (!has_note(replica)) replica.run("ALTER TABLE main.hihooi_replica ADD note TEXT");
  replica.run("UPDATE main.hihooi_replica SET note = ?", {text_value(note)});
}

// The file keeps its size, since VACUUM may give rows other rowids than the primary's.
void keep_only(connection& replica, const routing::holdings& held) {
  replica.configure(SQLITE_DBCONFIG_ENABLE_TRIGGER, false);
  replica.configure(SQLITE_DBCONFIG_ENABLE_FKEY, false);
  for (const table_shape& shape : load_shapes(replica)) {
    const auto* table = held.find(table_id_of(shape.layout.schema, shape.layout.name));
    if (table == nullptr) {
      replica.run("DELETE FROM " + shape.sql_name());
    } else if (!table->rows.takes_all()) {
      keep_part(replica, shape, *table);
    }
  }
}

}  // namespace hihooi::engines::sqlite
