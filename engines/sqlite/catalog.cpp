#include "engines/sqlite/catalog.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "engines/catalog_text.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/sqlite.hpp"
#include "engines/sqlite/table_shape.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using routing::relation_info;
using wire::lower_case;
using relation_map = std::map<std::string, relation_info>;

/// Stands for what every write does to the `write_counters`, which sessions treat as sequences.
constexpr const char* counting_function = "(count writes)";

std::string query_of_view(std::string_view sql) {
  wire::sql_lexer lexer{sql};
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    if (item.is("as")) return std::string{lexer.rest()};
  }
  return routing::unknown_definition;
}

/// Whether both the column and its primary key compare text byte by byte.
bool compares_bytes(connection& database, const table_shape& shape, const column_shape& column) {
  const char* collation = nullptr;
  if (sqlite3_table_column_metadata(database.handle(), main_schema, shape.layout.name.c_str(),
                                    column.name.c_str(), nullptr, &collation, nullptr, nullptr,
                                    nullptr) != SQLITE_OK ||
      lower_case(collation) != "binary") {
    return false;
  }
  return std::ranges::all_of(
      database.run(fmt::format("PRAGMA main.index_xinfo({})", quote_name(shape.key_index))),
      [](const row& part) {
        return integer_of(part[5]) == 0 || lower_case(part[4].bytes) == "binary";
      });
}

void describe_table(connection& database, const table_shape& shape, std::string_view sql,
                    relation_info& table) {
  table.kind = routing::relation_kind::table;
  for (const column_shape& column : shape.columns) {
    routing::column_info& described = table.columns.emplace_back();
    described.name = column.name;
    described.form = form_of(database, shape, column);
    if (column.is_key) table.key.push_back(column.name);
    for (const column_shape& source : shape.columns) {
      if (column.is_generated && !source.is_generated)
        described.generated_from.push_back(source.name);
    }
  }
  // With ON CONFLICT REPLACE, any write may delete other rows.
  if (words_of(sql).contains("replace")) {
    table.triggers.push_back({.changes_row = true, .writes = {{main_schema, table.name}}});
  }
}

relation_info describe(connection& database, const row& entry) {
  const std::string& sql = entry[2].bytes;
  relation_info relation{.schema = main_schema,
                         .name = lower_case(entry[1].bytes),
                         .kind = routing::relation_kind::other};
  if (entry[0].bytes == "view") {
    relation.kind = routing::relation_kind::view;
    relation.definition = query_of_view(sql);
    relation.writes_anything = true;
  } else if (relation.name.starts_with("sqlite_") || is_own_table(relation.name)) {
    // It is read on the primary, as a virtual table is, but is not worth a note.
    relation.writes_anything = true;
  } else if (const std::optional<table_shape> shape = load_shape(database, relation.name)) {
    describe_table(database, *shape, sql, relation);
  } else {
    relation.primary_only = "virtual table";
  }
  relation.triggers.push_back({.function = {main_schema, counting_function}});
  return relation;
}

/// A trigger is taken to fire on any write, and to write every relation that it names, even in
/// a string, which SQLite accepts as a name.
void add_triggers(connection& database, relation_map& relations) {
  for (const row& entry :
       database.run("SELECT tbl_name, sql FROM main.sqlite_master WHERE type = 'trigger'")) {
    routing::trigger_info trigger{.changes_row = true};
    for (const std::string& word : words_of(entry[1].bytes)) {
      if (relations.contains(word)) trigger.writes.push_back({main_schema, word});
    }
    const auto table = relations.find(lower_case(entry[0].bytes));
    if (table != relations.end()) table->second.triggers.push_back(std::move(trigger));
  }
}

void add_referrers(connection& database, relation_map& relations) {
  for (const auto& [name, child] : relations) {
    if (child.kind != routing::relation_kind::table) continue;
    for (const row& part :
         database.run(fmt::format("PRAGMA main.foreign_key_list({})", quote_name(name)))) {
      const auto parent = relations.find(lower_case(part[2].bytes));
      if (parent == relations.end()) continue;
      const bool names_column = part[4].kind != buffer::value_kind::null;
      parent->second.referrers.push_back(
          {.table = {main_schema, name},
           .referenced_columns =
               names_column ? std::vector{lower_case(part[4].bytes)} : parent->second.key,
           .on_delete = action_named(part[6].bytes),
           .on_update = action_named(part[5].bytes)});
    }
  }
}

std::vector<routing::function_info> load_functions(connection& database) {
  std::map<std::string, routing::function_behavior> behaviors;
  for (const row& function : database.run("PRAGMA function_list")) {
    // Those that are not built in belong to virtual tables.
    behaviors[function[0].bytes] = integer_of(function[1]) != 0
                                       ? routing::function_behavior::safe
                                       : routing::function_behavior::primary_only;
  }
  for (const char* name : {"changes", "last_insert_rowid", "total_changes"}) {
    behaviors[name] = routing::function_behavior::reads_sequence_state;
  }
  behaviors[counting_function] = routing::function_behavior::advances_sequence;
  std::vector<routing::function_info> functions;
  functions.reserve(behaviors.size());
  for (const auto& [name, behavior] : behaviors) functions.push_back({main_schema, name, behavior});
  return functions;
}

relation_map load_relations(connection& database) {
  relation_map relations;
  for (const row& entry : database.run(
           "SELECT type, name, sql FROM main.sqlite_master WHERE type IN ('table', 'view')")) {
    relations.emplace(lower_case(entry[1].bytes), describe(database, entry));
  }
  for (const char* name : {"sqlite_master", "sqlite_schema"}) {
    relations.emplace(name, describe(database, {text_value("table"), text_value(name), {}}));
  }
  add_triggers(database, relations);
  add_referrers(database, relations);
  return relations;
}

}  // namespace

// Integer affinity stores 7, 7.0 and '7' alike, and text affinity stores 7 as '7'.
routing::key_form form_of(connection& database, const table_shape& shape,
                          const column_shape& column) {
  if (!column.is_key) return routing::key_form::none;
  const affinity kind = affinity_of(column.type);
  if (kind == affinity::integer) return routing::key_form::integer;
  if (kind == affinity::text && compares_bytes(database, shape, column)) {
    return routing::key_form::text;
  }
  return routing::key_form::none;
}

routing::catalog blank_catalog() {
  return {.hidden_columns = {"_rowid_", "oid", "rowid"},
          .system_schema = main_schema,
          .dialect = routing::sql_dialect::approximate,
          .plain_comments = true};
}

routing::catalog load_catalog(connection& database) {
  routing::catalog catalog = blank_catalog();
  catalog.functions = load_functions(database);
  database.run("BEGIN");
  try {
    for (auto& [name, relation] : load_relations(database)) {
      catalog.relations.push_back(std::move(relation));
    }
  } catch (...) {
    database.rollback();
    throw;
  }
  database.rollback();
  return catalog;
}

}  // namespace hihooi::engines::sqlite
