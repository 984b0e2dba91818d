// The half of kept_table.hpp that changes definitions.
#include <mysqld_error.h>

#include <fmt/format.h>

#include <array>

#include "engines/mariadb/portable/kept_table.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::mariadb {
namespace {

using portable::default_kind;
using portable::kind;
using omissions = std::vector<std::string>;

constexpr std::size_t max_name_characters = 64;
constexpr std::size_t index_characters = 760;

std::string table_in_sql(const portable::table_name& name) {
  return quote_name(qualified(name));
}

constexpr portable::dialect dialect{quote_name, table_in_sql, max_name_characters};

/// Whether the definition or the rows have caused it, and not the state of the server.
bool is_refusal(const server_error& error) {
  constexpr std::array<unsigned, 11> unclassed{ER_INVALID_CHARACTER_STRING,
                                               ER_TOO_MANY_FIELDS,
                                               ER_IDENT_CAUSES_TOO_LONG_PATH,
                                               ER_CANT_CREATE_TABLE,
                                               ER_INDEX_COLUMN_TOO_LONG,
                                               ER_CANNOT_ADD_FOREIGN,
                                               ER_FK_NO_INDEX_CHILD,
                                               ER_FK_NO_INDEX_PARENT,
                                               ER_FK_COLUMN_NOT_NULL,
                                               ER_FK_COLUMN_CANNOT_CHANGE,
                                               ER_FK_COLUMN_CANNOT_CHANGE_CHILD};
  const bool is_disk_full = error.detail().find("errno: 28 ") != std::string::npos;
  return is_among(error.state().substr(0, 2), {"01", "22", "23", "42"}) ||
         (std::ranges::count(unclassed, error.code()) > 0 && !is_disk_full);
}

/// Empty if MariaDB takes it.
std::string_view flaw_of(std::string_view name) {
  if (portable::count_characters(name).value_or(SIZE_MAX) > max_name_characters) {
    return "a name longer than 64 characters";
  }
  if (portable::has_wide_character(name)) return "a name with a character beyond U+FFFF";
  return name.empty() || name.ends_with(' ') ? "a name that is empty or ends with a space" : "";
}

/// None if there is no such table.
std::optional<std::string> comment_on(connection& server, const portable::table_name& name) {
  const std::vector<fields> found =
      server.run(fmt::format("SELECT table_comment FROM information_schema.tables "
                             "WHERE table_schema = {} AND table_name = {}",
                             quote_text(server.database()), quote_text(qualified(name))));
  return found.empty() ? std::nullopt : std::optional{found[0][0]};
}

bool is_kept(connection& server, const portable::table_name& name) {
  return flaw_of(qualified(name)).empty() && comment_on(server, name) == portable::mark_of(name);
}

bool try_to_alter(connection& server, const kept_table& table, std::string_view changes) {
  try {
    server.run(fmt::format("SET STATEMENT foreign_key_checks = 1 FOR ALTER TABLE {} {}",
                           quote_name(table.shape.name), changes));
    return true;
  } catch (const server_error& error) {
    if (!is_refusal(error)) throw;
    return false;
  }
}

std::string column_in_sql(const column_shape& column) {
  return fmt::format("{} {}", quote_name(column.name), column.type);
}

/// Long strings are indexed by their beginning.
std::string indexed_parts(const kept_table& table, const portable::index& index) {
  const std::size_t share = index_characters / std::max<std::size_t>(index.columns.size(), 1);
  std::vector<std::string> parts;
  for (const std::string& name : index.columns) {
    const portable::type& type = table.form.columns[place_of(table.form, name)].type;
    const bool is_long = portable::is_string(type) && (type.size == 0 || type.size > share);
    parts.push_back(quote_name(name) + (is_long ? fmt::format("({})", share) : ""));
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

std::string part_in_sql(const kept_table& table, const std::string& name) {
  return quote_name(part_name(dialect, table.form, name));
}

void add_unique_index(connection& server, const kept_table& table, const portable::index& index,
                      omissions& omitted) {
  const std::string columns = column_list(dialect, index.columns);
  std::string changes = fmt::format("ADD UNIQUE INDEX IF NOT EXISTS {} ({})",
                                    part_in_sql(table, "u_" + index.name), columns);
  // One on long strings is a hash, and serves no search.
  if (columns == indexed_parts(table, index)) {
    changes += ", DROP INDEX IF EXISTS " + part_in_sql(table, index.name);
  }
  if (!try_to_alter(server, table, changes)) omitted.push_back(in_words(table.form, index));
}

/// None if MariaDB has no such default.
std::optional<std::string> default_clause(const kept_table& table, std::size_t place) {
  const portable::column& column = table.form.columns[place];
  switch (column.filled_by) {
    case default_kind::none: return "";
    case default_kind::counter: return " AUTO_INCREMENT";
    case default_kind::now:
      if (column.type.what == kind::text) return std::nullopt;
      return fmt::format(" DEFAULT ({}({}))",
                         column.type.what == kind::instant ? "utc_timestamp" : "current_timestamp",
                         column.type.scale);
    default: try { return " DEFAULT " + table.literal(place, column.constant);
      } catch (const portable::not_held&) {
        return std::nullopt;
      }
  }
}

/// Each change may copy the table, so it first tries all at once.
void restrict_columns(connection& server, const kept_table& table, omissions& omitted) {
  std::vector<std::size_t> places;
  std::vector<std::string> plain;
  std::vector<std::string> whole;
  for (std::size_t i = 0; i < table.form.columns.size(); ++i) {
    const portable::column& column = table.form.columns[i];
    const std::optional<std::string> clause = default_clause(table, i);
    if (!clause) omitted.push_back(default_in_words(table.form, column));
    if (column.is_nullable && clause.value_or("").empty()) continue;
    places.push_back(i);
    plain.push_back(fmt::format("MODIFY {}{}", column_in_sql(table.shape.columns[i]),
                                column.is_nullable ? "" : " NOT NULL"));
    whole.push_back(plain.back() + clause.value_or(""));
  }
  if (whole.empty() || try_to_alter(server, table, fmt::to_string(fmt::join(whole, ", ")))) return;
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (try_to_alter(server, table, whole[i])) continue;
    const portable::column& column = table.form.columns[places[i]];
    if (whole[i] != plain[i]) omitted.push_back(default_in_words(table.form, column));
    if (!try_to_alter(server, table, plain[i])) {
      omitted.push_back(fmt::format("NOT NULL on {}.{}", table.shape.name, column.name));
    }
  }
}

/// The server never sets it below the table's rows.
void raise_counter(connection& server, const kept_table& table, omissions& omitted) {
  for (const portable::column& column : table.form.columns) {
    const bool is_used = !column.constant.empty() && !column.constant.starts_with('-');
    if (column.filled_by != default_kind::counter || !is_used) continue;
    const std::string next =
        server.text(fmt::format("SELECT CAST({} AS DECIMAL(65)) + 1", quote_text(column.constant)));
    if (!try_to_alter(server, table, "AUTO_INCREMENT = " + next)) {
      omitted.push_back(default_in_words(table.form, column));
    }
  }
}

bool add_foreign_key(connection& server, const kept_table& table,
                     const portable::foreign_key& key) {
  const std::vector<fields> found = server.run(fmt::format(
      "SELECT 1 FROM information_schema.referential_constraints "
      "WHERE constraint_schema = {} AND table_name = {} AND BINARY constraint_name = _binary{}",
      quote_text(server.database()), quote_text(table.shape.name),
      quote_text(part_name(dialect, table.form, "fk_" + key.name))));
  if (!found.empty()) return true;
  if (!is_kept(server, key.parent)) return false;
  return try_to_alter(server, table, "ADD " + foreign_key_clause(dialect, table.form, key));
}

void check_names(const portable::table& defined) {
  const std::string name = qualified(defined.name);
  if (const std::string_view flaw = flaw_of(name); !flaw.empty()) {
    throw portable::not_held(fmt::format("it has {}", flaw));
  }
  for (const portable::column& column : defined.columns) {
    const std::string_view flaw = flaw_of(column.name);
    if (!flaw.empty()) throw portable::refusal(column, flaw);
  }
}

void change_in_place(connection& server, const kept_table& table, std::string_view changes) {
  if (!try_to_alter(server, table, changes)) throw portable::not_held("MariaDB refuses the change");
}

/// A default fills the rows without touching them, but that of a long string is an expression.
void add_column(connection& server, const kept_table& table, std::size_t place,
                const buffer::value& fill) {
  const column_shape& column = table.shape.columns[place];
  const std::string addition = "ADD COLUMN " + column_in_sql(column);
  if (fill.kind == buffer::value_kind::null) return change_in_place(server, table, addition);
  const std::string literal = table.literal(place, fill.bytes);
  if (column.type.starts_with("long")) {
    change_in_place(server, table, addition);
    server.run(fmt::format("UPDATE {} SET {} = {}", quote_name(table.shape.name),
                           quote_name(column.name), literal));
    return;
  }
  change_in_place(server, table, fmt::format("{} DEFAULT {}", addition, literal));
  change_in_place(server, table, fmt::format("ALTER {} SET DEFAULT NULL", quote_name(column.name)));
}

}  // namespace

void create_table(connection& server, const portable::table& defined) {
  check_names(defined);
  const kept_table table{defined};
  std::vector<std::string> parts;
  parts.reserve(table.shape.columns.size() + 1);
  for (const column_shape& column : table.shape.columns) parts.push_back(column_in_sql(column));
  if (!defined.key.empty()) {
    parts.push_back(fmt::format("PRIMARY KEY ({})", column_list(dialect, defined.key)));
  }
  const std::string mark = portable::mark_of(defined.name);
  if (const std::optional<std::string> comment = comment_on(server, defined.name)) {
    if (*comment == mark) return;
    throw portable::not_held("another table has its name in MariaDB");
  }
  if (parts.empty()) throw portable::not_held("it has no columns");
  try {
    server.run(fmt::format(
        "CREATE TABLE {} ({}) ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 "
        "COLLATE utf8mb4_nopad_bin COMMENT {}",
        quote_name(table.shape.name), fmt::join(parts, ", "), quote_text(mark)));
  } catch (const server_error& error) {
    if (!is_refusal(error)) throw;
    throw portable::not_held("MariaDB refuses its definition: " + error.detail());
  }
}

void alter_table(connection& server, const portable::table_change& change) {
  check_names(change.to);
  const kept_table table{change.to};
  const std::vector<column_shape>& columns = table.shape.columns;
  const portable::column_steps steps =
      steps_of(dialect, kept_table{change.from}.form, table.form, change);
  const auto alter = [&](const std::string& changes) { change_in_place(server, table, changes); };
  for (const std::string& index : steps.dropped_indexes) {
    alter("DROP INDEX IF EXISTS " + quote_name(index));
  }
  for (const std::string& name : steps.dropped) alter("DROP COLUMN " + quote_name(name));
  for (const auto& [name, new_name] : steps.renamed) {
    alter(fmt::format("RENAME COLUMN {} TO {}", quote_name(name), quote_name(new_name)));
  }
  for (const std::size_t place : steps.retyped) alter("MODIFY " + column_in_sql(columns[place]));
  for (const std::size_t place : steps.added) add_column(server, table, place, change.fills[place]);
  if (!steps.is_reordered) return;
  std::vector<std::string> moves{fmt::format("MODIFY {} FIRST", column_in_sql(columns.front()))};
  for (std::size_t i = 1; i < columns.size(); ++i) {
    moves.push_back(fmt::format("MODIFY {} AFTER {}", column_in_sql(columns[i]),
                                quote_name(columns[i - 1].name)));
  }
  alter(fmt::to_string(fmt::join(moves, ", ")));
}

void rename_table(connection& server, const portable::table_name& from,
                  const portable::table_name& to) {
  check_names({.name = to});
  change_in_place(
      server, kept_table{{.name = from}},
      fmt::format("RENAME TO {}, COMMENT {}", table_in_sql(to), quote_text(portable::mark_of(to))));
}

void drop_table(connection& server, const portable::table_name& name) {
  if (is_kept(server, name)) server.run("DROP TABLE " + table_in_sql(name));
}

std::vector<std::string> add_plain_indexes(connection& server, const portable::table& defined) {
  const kept_table table{defined};
  omissions omitted = columns_turned_to_text(defined, table.form);
  for (const portable::index& index : defined.indexes) {
    const std::string change =
        fmt::format("ADD INDEX IF NOT EXISTS {} ({})", part_in_sql(table, index.name),
                    indexed_parts(table, index));
    if (!try_to_alter(server, table, change)) omitted.push_back(in_words(defined, index));
  }
  return omitted;
}

std::vector<std::string> finish_tables(connection& server, std::span<const portable::table> all) {
  omissions omitted;
  std::vector<kept_table> tables;
  for (const portable::table& defined : all) {
    if (!is_kept(server, defined.name)) continue;
    const kept_table& table = tables.emplace_back(defined);
    for (const portable::index& index : defined.indexes) {
      if (index.is_unique) add_unique_index(server, table, index, omitted);
    }
    restrict_columns(server, table, omitted);
    raise_counter(server, table, omitted);
  }
  for (const kept_table& table : tables) {
    for (const portable::foreign_key& key : table.form.foreign_keys) {
      if (!add_foreign_key(server, table, key)) omitted.push_back(in_words(table.form, key));
    }
  }
  return omitted;
}

}  // namespace hihooi::engines::mariadb
