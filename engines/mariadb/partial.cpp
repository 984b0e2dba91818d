#include "engines/mariadb/partial.hpp"

#include <fmt/format.h>
#include <mysqld_error.h>

#include "engines/mariadb/catalog.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using routing::referential_action;
using wire::lower_case;

/// Outside a strict mode, a change of type may cut values short. So it makes another column.
std::uint64_t identity_of(const table_shape& table, const column_shape& column, lineage& known) {
  return std::hash<std::string>{}(
      fmt::format("{} {} {} {}", known.of_column(table.name, lower_case(column.name)), column.type,
                  column.collation, column.is_auto_increment));
}

partial::table_facts facts_of(const std::string& database, const table_shape& shape,
                              lineage& known) {
  partial::table_facts table{.identity = known.of_table(shape.name),
                             .name = {database, shape.name},
                             .has_key = shape.has_key()};
  for (const column_shape& column : shape.columns) {
    const routing::key_form form = form_of(column);
    if (form == routing::key_form::none || column.is_generated) continue;
    table.columns.push_back(
        {identity_of(shape, column, known), lower_case(column.name), form, true});
  }
  return table;
}

partial::cascade_facts cascade_of(const foreign_key& key, lineage& known) {
  partial::cascade_facts cascade{known.of_table(key.parent)};
  if (key.on_update != referential_action::none || key.on_delete == referential_action::set_null) {
    for (const std::string& column : key.columns) {
      cascade.changed_columns.push_back(lower_case(column));
    }
  }
  return cascade;
}

}  // namespace

std::vector<partial::table_facts> table_facts_of(connection& server, const table_shapes& shapes,
                                                 lineage& known) {
  const auto is_held = [&](const std::string& name) {
    return shapes.contains(name) && shapes.at(name).is_held_table();
  };
  known.keep_if(is_held);
  const std::vector<foreign_key> keys = load_foreign_keys(server);
  std::vector<partial::table_facts> tables;
  for (const auto& [name, shape] : shapes) {
    if (!shape.is_held_table()) continue;
    tables.push_back(facts_of(server.database(), shape, known));
    for (const foreign_key& key : keys) {
      if (key.child != name || !key.has_action() || !is_held(key.parent)) continue;
      tables.back().cascades.push_back(cascade_of(key, known));
    }
  }
  return tables;
}

std::string read_note(connection& server) {
  try {
    return server.text("SELECT min(note) FROM hihooi.holdings");
  } catch (const server_error& error) {
    if (error.code() != ER_NO_SUCH_TABLE) throw;
    return {};
  }
}

void replace_note(connection& replica, const std::string& note) {
  if (note.empty()) {
    replica.run("DROP TABLE IF EXISTS hihooi.holdings");
    return;
  }
  replica.run("CREATE TABLE IF NOT EXISTS hihooi.holdings (note longtext) ENGINE = InnoDB");
  replica.run(
      "INSERT INTO hihooi.holdings SELECT '' FROM DUAL "
      "WHERE NOT EXISTS (SELECT 1 FROM hihooi.holdings)");
  write_note(replica, note);
}

void write_note(connection& replica, const std::string& note) {
  replica.run(fmt::format("UPDATE hihooi.holdings SET note = {}", quote_text(note)));
}

}  // namespace hihooi::engines::mariadb
