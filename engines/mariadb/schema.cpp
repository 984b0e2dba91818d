#include "engines/mariadb/schema.hpp"

#include <fmt/format.h>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using routing::referential_action;

referential_action action_of(std::string_view rule) {
  if (rule == "CASCADE") return referential_action::cascade;
  return rule == "SET NULL" ? referential_action::set_null : referential_action::none;
}

table_shape table_of(const fields& row) {
  const std::string& type = row[1];
  table_shape table{.name = row[0], .estimated_bytes = number_in(row[3])};
  if (type == "VIEW") {
    table.what = table_shape::kind::view;
  } else if (type == "SEQUENCE") {
    table.what = table_shape::kind::sequence;
  } else if (type != "BASE TABLE") {
    table.unheld = wire::lower_case(type) + " table";
  } else if (row[2] != "InnoDB") {
    table.unheld = row[2].empty() ? "unreadable table" : row[2] + " table";
  }
  return table;
}

void add_column(const fields& row, table_shape& table) {
  const auto has_extra = [&](std::string_view words) {
    return row[8].find(words) != std::string::npos;
  };
  table.columns.push_back({.name = row[1],
                           .base_type = row[2],
                           .type = row[3],
                           .charset = row[4] == "binary" ? "" : row[4],
                           .collation = row[5],
                           .default_value = row[6],
                           .is_key = row[7] == "PRI",
                           .is_generated = has_extra("GENERATED"),
                           .is_virtual = has_extra("VIRTUAL"),
                           .is_auto_increment = has_extra("auto_increment"),
                           .is_auto_updated = has_extra("on update"),
                           .is_invisible = has_extra("INVISIBLE"),
                           .is_nullable = row[9] == "YES",
                           .length = number_in(row[10])});
  if (!table.is_held_table()) return;
  if (row[3].ends_with("COMPRESSED*/")) table.unheld = "table with a compressed column";
  // The server prints `?` for a character of a label that takes four bytes in UTF-8.
  if (row[3].find('?') != std::string::npos &&
      is_among(row[4], {"utf8mb4", "utf16", "utf16le", "utf32"})) {
    table.unheld = "table with an ENUM or SET that the server cannot print exactly";
  }
  if (row[3].ends_with("mariadb-5.3 */") || row[3] == "year(2)") {
    table.unheld = "table with a column of an obsolete time format";
  }
}

/// A replica would compute the column in UTC, whatever zone its writer had.
bool stores_local_time(const table_shape& table) {
  return std::ranges::any_of(table.columns, [&](const column_shape& stored) {
    if (!stored.is_generated || stored.is_virtual) return false;
    const auto uses = [&](const std::string& words) {
      return stored.default_value.find(words) != std::string::npos;
    };
    return uses("unix_timestamp(") || uses("from_unixtime(") ||
           std::ranges::any_of(table.columns, [&](const column_shape& source) {
             return source.base_type == "timestamp" && uses(quote_name(source.name));
           });
  });
}

/// A replica repeats a cascade from the parent's row, so it needs that row.
void spread_to_children(const std::vector<foreign_key>& keys, table_shapes& tables) {
  for (bool has_spread = true; has_spread;) {
    has_spread = false;
    for (const foreign_key& key : keys) {
      const auto child = tables.find(key.child);
      if (!key.has_action() || child == tables.end() || !child->second.is_held_table()) continue;
      const auto parent = tables.find(key.parent);
      if (!key.parent.empty() && (parent == tables.end() || parent->second.is_held_table()))
        continue;
      child->second.unheld = "table with a cascade from one that is not replicated";
      has_spread = true;
    }
  }
}

}  // namespace

bool column_shape::is_integer() const {
  return is_among(base_type, {"tinyint", "smallint", "mediumint", "int", "bigint"});
}

bool table_shape::has_key() const {
  return std::ranges::any_of(columns, &column_shape::is_key);
}

bool foreign_key::has_action() const {
  return on_update != referential_action::none || on_delete != referential_action::none;
}

table_shapes load_shapes(connection& server) {
  table_shapes tables;
  for (const fields& row :
       ask_about_database(server,
                          "SELECT table_name, table_type, engine, COALESCE(data_length, 0) "
                          "FROM information_schema.tables WHERE table_schema = {0}")) {
    tables.emplace(row[0], table_of(row));
  }
  for (const fields& row : ask_about_database(
           server,
           "SELECT table_name, column_name, data_type, column_type, character_set_name, "
           "collation_name, COALESCE(generation_expression, column_default), column_key, extra, "
           "is_nullable, COALESCE(character_maximum_length, 0) "
           "FROM information_schema.columns "
           "WHERE table_schema = {0} ORDER BY ordinal_position")) {
    if (const auto table = tables.find(row[0]); table != tables.end())
      add_column(row, table->second);
  }
  for (auto& [name, table] : tables) {
    if (table.is_held_table() && stores_local_time(table))
      table.unheld = "table with a stored column that depends on the time zone";
  }
  spread_to_children(load_foreign_keys(server), tables);
  return tables;
}

std::vector<foreign_key> load_foreign_keys(connection& server) {
  std::map<std::pair<std::string, std::string>, foreign_key> named;
  for (const fields& row : ask_about_database(
           server,
           "SELECT table_name, constraint_name, update_rule, delete_rule "
           "FROM information_schema.referential_constraints WHERE constraint_schema = {0}")) {
    named[{row[0], row[1]}] = {.child = row[0],
                               .on_update = action_of(row[2]),
                               .on_delete = action_of(row[3]),
                               .name = row[1]};
  }
  if (named.empty()) return {};
  for (const fields& row : ask_about_database(
           server,
           "SELECT table_name, constraint_name, referenced_column_name, column_name, "
           "referenced_table_schema, referenced_table_name "
           "FROM information_schema.key_column_usage "
           "WHERE table_schema = {0} AND referenced_column_name IS NOT NULL "
           "ORDER BY ordinal_position")) {
    const auto key = named.find({row[0], row[1]});
    if (key == named.end()) continue;
    // The first view hides the parent from a login whose right to read it is global.
    key->second.parent = row[4] == server.database() ? row[5] : "";
    key->second.parent_columns.push_back(wire::lower_case(row[2]));
    key->second.columns.push_back(row[3]);
  }
  std::vector<foreign_key> keys;
  keys.reserve(named.size());
  for (auto& [name, key] : named) keys.push_back(std::move(key));
  return keys;
}

std::vector<fields> ask_about_database(connection& server, std::string_view query) {
  return server.run(fmt::format(fmt::runtime(query), quote_text(server.database())));
}

}  // namespace hihooi::engines::mariadb
