#include "engines/mariadb/definitions.hpp"

#include <fmt/format.h>

#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

fields show_create(connection& server, std::string_view type, std::string_view name) {
  return server.run(fmt::format("SHOW CREATE {} {}", type, quote_name(name))).at(0);
}

/// The server has turned its text into our character set.
buffer::schema_change program(std::string_view kind, std::string text, std::string_view sql_mode,
                              std::string_view collation) {
  return {std::string{kind},
          std::move(text),
          {{"sql_mode", quote_text(sql_mode)}, {"collation_connection", quote_text(collation)}}};
}

/// The server prints `?` for each character of a default that takes four bytes in UTF-8.
void restore_default(connection& server, const table_shape& table, const column_shape& column,
                     definitions& found) {
  if (column.is_generated || column.charset.empty() || column.base_type.ends_with("text") ||
      !column.default_value.starts_with('\'') || !column.default_value.ends_with('\'') ||
      column.default_value.find('?') == std::string::npos) {
    return;
  }
  const std::string name = quote_name(column.name);
  server.run(
      fmt::format("CREATE OR REPLACE TEMPORARY TABLE hihooi.sample SELECT {} FROM {} LIMIT 0", name,
                  quote_name(table.name)));
  server.run("INSERT INTO hihooi.sample () VALUES ()");
  found.before_rows.push_back(
      {std::string{statement_change},
       fmt::format("ALTER TABLE {} ALTER {} SET DEFAULT _{} X'{}'", quote_name(table.name), name,
                   column.charset,
                   server.text(fmt::format("SELECT HEX({}) FROM hihooi.sample", name)))});
}

void add_tables(connection& server, const table_shapes& shapes, table_shape::kind what,
                definitions& found) {
  for (const auto& [name, shape] : shapes) {
    if (shape.what != what) continue;
    if (what == table_shape::kind::view) {
      const fields shown = show_create(server, "VIEW", name);
      found.after_rows.push_back(program(view_change, shown.at(1), "", shown.at(3)));
    } else {
      const char* type = what == table_shape::kind::table ? "TABLE" : "SEQUENCE";
      found.before_rows.push_back(program(statement_change, show_create(server, type, name).at(1),
                                          "", "utf8mb4_general_ci"));
      for (const column_shape& column : shape.columns)
        restore_default(server, shape, column, found);
    }
  }
}

void add_programs(connection& server, std::string_view query, definitions& found) {
  for (const fields& row : ask_about_database(server, query)) {
    const fields shown = show_create(server, row[0], row[1]);
    const std::size_t text = row[0] == "EVENT" ? 3 : 2;
    found.after_rows.push_back(
        program(statement_change, shown.at(text), shown.at(1), shown.at(text + 2)));
    if (row[0] == "EVENT")
      found.after_rows.back().context.emplace_back("time_zone", quote_text(shown[2]));
  }
}

}  // namespace

definitions load_definitions(own_connection& server, const table_shapes& shapes) {
  server.use_database();
  definitions found{.database = show_create(server, "DATABASE", server.database()).at(1)};
  // Strings are printed with backslash escapes in any mode, so they are read back in the plainest.
  for (const auto what :
       {table_shape::kind::sequence, table_shape::kind::table, table_shape::kind::view}) {
    add_tables(server, shapes, what, found);
  }
  add_programs(server,
               "SELECT routine_type, routine_name FROM information_schema.routines "
               "WHERE routine_schema = {0} ORDER BY 1",
               found);
  add_programs(server,
               "SELECT 'TRIGGER', trigger_name FROM information_schema.triggers "
               "WHERE trigger_schema = {0} ORDER BY action_order",
               found);
  add_programs(server,
               "SELECT 'EVENT', event_name FROM information_schema.events WHERE event_schema = {0}",
               found);
  return found;
}

void run_definition(own_connection& server, const buffer::schema_change& definition) {
  std::string settings = "SET foreign_key_checks = 0";
  for (const auto& [name, value] : definition.context)
    settings += fmt::format(", {} = {}", quote_name(name), value);
  const auto allow_several = [&](enum_mysql_set_option option) {
    if (mysql_set_server_option(server.handle(), option) != 0) server.raise();
  };
  const auto restore = [&] {
    server.restore_settings();
    allow_several(MYSQL_OPTION_MULTI_STATEMENTS_ON);
  };
  // The text is a client's, and must stay one statement whatever mode it was read in.
  allow_several(MYSQL_OPTION_MULTI_STATEMENTS_OFF);
  try {
    server.run(settings);
    server.run(definition.text);
  } catch (const server_error&) {
    restore();
    throw;
  }
  restore();
}

}  // namespace hihooi::engines::mariadb
