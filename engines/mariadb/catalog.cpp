#include "engines/mariadb/catalog.hpp"

#include <set>

#include "engines/mariadb/mariadb.hpp"
#include "engines/mariadb/schema.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/server_settings.hpp"

namespace hihooi::engines::mariadb {
namespace {

using routing::relation_info;
using wire::lower_case;

/// By exact name.
using relation_map = std::map<std::string, relation_info>;

void add_column(const table_shape& shape, const column_shape& column, relation_info& table) {
  routing::column_info& described = table.columns.emplace_back();
  described.name = lower_case(column.name);
  described.form = form_of(column);
  described.is_identity =
      column.is_auto_increment || column.default_value.find("nextval(") != std::string::npos;
  if (column.is_key) table.key.push_back(described.name);
  if (column.is_generated || column.is_auto_updated) {
    for (const column_shape& source : shape.columns) {
      described.generated_from.push_back(lower_case(source.name));
    }
  }
  // An inserted 0 is replaced by a new number, and an invisible column shifts the others' places.
  if (column.is_auto_increment || column.is_invisible) {
    table.triggers.push_back({.on_update = false, .on_delete = false, .changes_row = true});
    if (column.is_auto_increment) table.triggers.back().function = {table.schema, "nextval"};
  }
  // The server folds the case of other letters too, which the analysis cannot.
  if (!is_ascii(column.name)) table.triggers.push_back({.changes_row = true});
}

relation_info describe(const std::string& database, const table_shape& shape) {
  relation_info relation{.schema = database,
                         .name = lower_case(shape.name),
                         .primary_only = shape.unheld,
                         .captured_name = shape.name};
  if (shape.what == table_shape::kind::table) {
    for (const column_shape& column : shape.columns) add_column(shape, column, relation);
    return relation;
  }
  const bool is_view = shape.what == table_shape::kind::view;
  relation.kind = is_view ? routing::relation_kind::view : routing::relation_kind::other;
  relation.definition = is_view ? routing::unknown_definition : "";
  relation.writes_anything = true;
  return relation;
}

/// The server prints a view with backticks and backslashes. What a string holds does not matter.
std::string portable_query(std::string_view printed) {
  std::string query;
  const char* copied = printed.begin();
  wire::sql_lexer lexer{printed, escaping_syntax};
  for (wire::token item = lexer.next(); !is_end(item); item = lexer.next()) {
    const bool is_name = item.what == wire::token::kind::quoted_name;
    if (!is_name && item.what != wire::token::kind::string) continue;
    query.append(copied, item.raw.begin());
    query += is_name ? wire::quote(item.text(), '"') : "''";
    copied = item.raw.end();
  }
  return query.append(copied, printed.end());
}

void add_views(connection& server, relation_map& relations) {
  for (const fields& row :
       ask_about_database(server,
                          "SELECT table_name, view_definition FROM information_schema.views WHERE "
                          "table_schema = {0}")) {
    const auto view = relations.find(row[0]);
    if (view != relations.end() && !row[1].empty())
      view->second.definition = portable_query(row[1]);
  }
}

std::set<std::string> lowered_names(const std::vector<fields>& rows) {
  std::set<std::string> names;
  for (const fields& row : rows) names.insert(lower_case(row[0]));
  return names;
}

/// A trigger is taken to write every table that it names, and anything if it names a routine or
/// another database.
void add_triggers(connection& server, std::set<std::string> unseen, relation_map& relations) {
  const std::vector<fields> triggers =
      ask_about_database(server,
                         "SELECT event_object_table, event_manipulation, trigger_name "
                         "FROM information_schema.triggers WHERE trigger_schema = {0}");
  if (triggers.empty()) return;
  std::set<std::string> databases = lowered_names(server.run("SHOW DATABASES"));
  databases.erase(lower_case(server.database()));
  unseen.merge(databases);
  std::set<std::string> tables;
  for (const auto& [name, relation] : relations) tables.insert(relation.name);
  for (const fields& row : triggers) {
    const auto table = relations.find(row[0]);
    if (table == relations.end()) continue;
    routing::trigger_info trigger{row[1] == "INSERT", row[1] == "UPDATE", row[1] == "DELETE", false,
                                  true};
    const fields shown =
        server
            .run("SHOW CREATE TRIGGER " + quote_name(server.database()) + '.' + quote_name(row[2]))
            .at(0);
    wire::sql_lexer lexer{shown[2], syntax_under(shown[1])};
    skip_through(lexer, "for each row");
    for (wire::token item = lexer.next(); !is_end(item); item = lexer.next()) {
      const std::string word = lower_case(item.text());
      if (tables.contains(word)) trigger.writes.push_back({server.database(), word});
      if (unseen.contains(word)) table->second.writes_anything = true;
    }
    table->second.triggers.push_back(std::move(trigger));
  }
}

void add_referrers(connection& server, relation_map& relations) {
  for (const foreign_key& key : load_foreign_keys(server)) {
    const auto parent = relations.find(key.parent);
    if (parent == relations.end()) continue;
    parent->second.referrers.push_back({.table = {server.database(), lower_case(key.child)},
                                        .referenced_columns = key.parent_columns,
                                        .on_delete = key.on_delete,
                                        .on_update = key.on_update});
  }
}

}  // namespace

// Text is a key only if no two spellings are equal: no case, accent or trailing space is ignored.
routing::key_form form_of(const column_shape& column) {
  if (!column.is_key) return routing::key_form::none;
  if (column.is_integer()) return routing::key_form::integer;
  const bool compares_bytes = column.base_type == "varchar" && is_utf8(column.charset) &&
                              column.collation.ends_with("_nopad_bin");
  return compares_bytes || column.base_type == "varbinary" ? routing::key_form::text
                                                           : routing::key_form::none;
}

routing::catalog blank_catalog() {
  return {// PostgreSQL's parser takes SELECT's options for a column, and the column for its alias.
          .hidden_columns = {"_rowid", "distinctrow", "high_priority", "sql_big_result",
                             "sql_buffer_result", "sql_cache", "sql_calc_found_rows",
                             "sql_no_cache", "sql_small_result", "straight_join", "current_role"},
          .dialect = routing::sql_dialect::approximate,
          .ddl_commits = true,
          .followed_settings = wire::server_settings::known_names()};
}

routing::catalog load_catalog(connection& server) {
  const std::string& database = server.database();
  routing::catalog catalog = blank_catalog();
  catalog.system_schema = database;
  catalog.functions = builtin_functions(database);
  // Those of any database, since the analysis goes by a function's name alone.
  const std::set<std::string> routines =
      lowered_names(server.run("SELECT name FROM mysql.proc WHERE db NOT IN ('sys', 'hihooi')"));
  for (const std::string& name : routines) catalog.functions.push_back({database, name});

  relation_map relations;
  std::map<std::string, int> namesakes;
  for (const auto& [name, shape] : load_shapes(server)) {
    relations.emplace(name, describe(database, shape));
    ++namesakes[lower_case(name)];
  }
  add_views(server, relations);
  add_triggers(server, routines, relations);
  add_referrers(server, relations);
  for (auto& [name, relation] : relations) {
    if (namesakes[relation.name] > 1) {
      relation.primary_only = "its name differs from another only in case";
      relation.writes_anything = true;
    }
    catalog.relations.push_back(std::move(relation));
  }
  return catalog;
}

}  // namespace hihooi::engines::mariadb
