// The half of kept_table.hpp that changes definitions.
#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "engines/firebird/portable/kept_table.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::default_kind;
using portable::kind;
using omissions = std::vector<std::string>;

constexpr std::size_t max_name_bytes = 31;

std::string name_in_sql(std::string_view name) {
  return quote_name(kept_name(name));
}

std::string table_in_sql(const portable::table_name& name) {
  return name_in_sql(qualified(name));
}

constexpr portable::dialect dialect{name_in_sql, table_in_sql, max_name_bytes};

constexpr const char* referring_keys_query = R"(
SELECT c.RDB$RELATION_NAME, c.RDB$CONSTRAINT_NAME FROM RDB$RELATION_CONSTRAINTS c
JOIN RDB$REF_CONSTRAINTS r ON r.RDB$CONSTRAINT_NAME = c.RDB$CONSTRAINT_NAME
JOIN RDB$RELATION_CONSTRAINTS p ON p.RDB$CONSTRAINT_NAME = r.RDB$CONST_NAME_UQ
WHERE p.RDB$RELATION_NAME = ?)";

/// Firebird would drop the spaces, and keeps the prefixes for itself and for hihooi.
bool is_usable(const std::string& name) {
  return !name.empty() && !name.ends_with(' ') && !is_own_name(name) && !name.starts_with("RDB$") &&
         !portable::has_wide_character(name);
}

/// Finds nothing under a name that no object can have.
std::vector<row> ask(connection& database, const std::string& sql, const std::string& name) {
  if (name.size() > max_name_bytes || portable::has_wide_character(name)) return {};
  transaction reading{database, read_latest};
  return reading.query(sql, {text_value(name)});
}

void define(connection& database, const std::vector<std::string>& statements) {
  transaction change{database};
  for (const std::string& sql : statements) change.execute(sql);
  change.commit();
}

/// Whether the definition or the rows have caused it, and not the state of the database.
bool is_refusal(const database_error& error) {
  constexpr std::array troubles{isc_io_error,          isc_virmemexh,  isc_sort_mem_err,
                                isc_out_of_temp_space, isc_obj_in_use, isc_cancelled};
  return !error.is_conflict() &&
         std::ranges::none_of(troubles, [&](ISC_STATUS code) { return error.has(code); });
}

bool try_to_define(connection& database, const std::string& statement) {
  try {
    define(database, {statement});
    return true;
  } catch (const database_error& error) {
    if (!is_refusal(error)) throw;
    return false;
  }
}

/// None if there is no such table.
std::optional<std::string> comment_on(connection& database, const std::string& table_name) {
  const std::vector<row> found =
      ask(database, "SELECT RDB$DESCRIPTION FROM RDB$RELATIONS WHERE RDB$RELATION_NAME = ?",
          table_name);
  return found.empty() ? std::nullopt : std::optional{found[0][0].bytes};
}

bool is_kept(connection& database, const portable::table_name& name) {
  return comment_on(database, kept_name(qualified(name))) == portable::mark_of(name);
}

/// A constraint's index has the constraint's name.
bool has_index(connection& database, const kept_table& table, const std::string& name) {
  return !ask(database, "SELECT 1 FROM RDB$INDICES WHERE RDB$INDEX_NAME = ?",
              kept_name(part_name(dialect, table.form, name)))
              .empty();
}

bool try_to_alter(connection& database, const kept_table& table, std::string_view change) {
  return try_to_define(database,
                       fmt::format("ALTER TABLE {} {}", quote_name(table.stored.name), change));
}

/// As a constraint, since a foreign key can refer to no mere index.
bool add_unique_index(connection& database, const kept_table& table, const portable::index& index) {
  const std::string name = "u_" + index.name;
  if (!has_index(database, table, name) &&
      !try_to_alter(database, table,
                    fmt::format("ADD CONSTRAINT {} UNIQUE ({})",
                                name_in_sql(part_name(dialect, table.form, name)),
                                column_list(dialect, index.columns)))) {
    return false;
  }
  try_to_define(database, "DROP INDEX " + name_in_sql(part_name(dialect, table.form, index.name)));
  return true;
}

std::string last_number(connection& database, const kept_table& table, std::size_t place) {
  const std::string& used = table.form.columns[place].constant;
  transaction reading{database, read_snapshot};
  statement highest{
      reading, fmt::format("SELECT MAXVALUE(COALESCE(MAX({}), 0), CAST({} AS BIGINT)) "
                           "FROM {}",
                           quote_name(table.stored.columns[place].name),
                           quote_text(used.empty() ? "0" : used), quote_name(table.stored.name))};
  highest.start(reading);
  row found;
  highest.next(found);
  return found.at(0).bytes;
}

std::string literal(const kept_table& table, std::size_t place) {
  const portable::column& each = table.form.columns[place];
  const std::string native = table.native(place, text_value(each.constant)).bytes;
  if (each.type.what == kind::boolean) return native == "1" ? "TRUE" : "FALSE";
  if (each.type.what != kind::bytes) return quote_text(native);
  return fmt::format("X'{}'", wire::to_hex(native));
}

/// Firebird's clock is in its machine's zone, and so is no default for an instant.
bool add_default(connection& database, const kept_table& table, std::size_t place, kind own) {
  const auto alter = [&](const std::string& change) {
    return try_to_alter(
        database, table,
        fmt::format("ALTER {} {}", quote_name(table.stored.columns[place].name), change));
  };
  switch (table.form.columns[place].filled_by) {
    case default_kind::none: return true;
    case default_kind::counter:
      return table.stored.columns[place].is_identity &&
             alter("RESTART WITH " + last_number(database, table, place));
    case default_kind::now:
      return own != kind::instant && alter(own == kind::date   ? "SET DEFAULT CURRENT_DATE"
                                           : own == kind::time ? "SET DEFAULT CURRENT_TIME"
                                                               : "SET DEFAULT CURRENT_TIMESTAMP");
    default: try { return alter("SET DEFAULT " + literal(table, place));
      } catch (const portable::not_held&) {
        return false;
      }
  }
}

void finish_table(connection& database, const portable::table& defined, const kept_table& table,
                  omissions& omitted) {
  for (std::size_t i = 0; i < defined.columns.size(); ++i) {
    const portable::column& own = defined.columns[i];
    const column& stored = table.stored.columns[i];
    if (!own.is_nullable && !stored.is_key && !stored.is_identity &&
        !try_to_alter(database, table, "ALTER " + quote_name(stored.name) + " SET NOT NULL")) {
      omitted.push_back(fmt::format("NOT NULL on {}.{}", qualified(defined.name), own.name));
    }
    if (!add_default(database, table, i, own.type.what)) {
      omitted.push_back(default_in_words(defined, own));
    }
  }
  for (const portable::index& index : defined.indexes) {
    if (index.is_unique && !add_unique_index(database, table, index)) {
      omitted.push_back(in_words(defined, index));
    }
  }
}

void check_column_names(const kept_table& table) {
  for (std::size_t i = 0; i < table.stored.columns.size(); ++i) {
    const column& each = table.stored.columns[i];
    if (!is_usable(each.name) || table.stored.find(each.name) != &each) {
      throw portable::refusal(table.form.columns[i], "a name that Firebird cannot give it");
    }
  }
}

void fill_column(connection& database, const kept_table& table, std::size_t place,
                 const buffer::value& fill) {
  transaction change{database};
  statement{change, fmt::format("UPDATE {} SET {} = ?", quote_name(table.stored.name),
                                quote_name(table.stored.columns[place].name))}
      .start(change, row{table.native(place, fill)});
  change.commit();
}

std::string creation_of(const kept_table& table) {
  check_column_names(table);
  std::vector<std::string> parts;
  parts.reserve(table.stored.columns.size() + 1);
  for (const column& each : table.stored.columns) {
    // Firebird 3 cannot make a column an identity later.
    parts.push_back(fmt::format("{} {}{}{}", quote_name(each.name), each.type,
                                each.is_identity ? " GENERATED BY DEFAULT AS IDENTITY" : "",
                                each.is_key ? " NOT NULL" : ""));
  }
  if (!table.form.key.empty()) {
    parts.push_back(fmt::format("PRIMARY KEY ({})", column_list(dialect, table.form.key)));
  }
  return fmt::format("CREATE TABLE {} ({})", quote_name(table.stored.name), fmt::join(parts, ", "));
}

}  // namespace

void create_table(connection& database, const portable::table& defined) {
  check_names(dialect, defined);
  const kept_table table{defined, page_bytes_of(database)};
  const std::string creation = creation_of(table);
  if (!is_usable(table.stored.name)) throw portable::not_held("Firebird cannot give it its name");
  const std::string mark = portable::mark_of(defined.name);
  if (const std::optional<std::string> comment = comment_on(database, table.stored.name)) {
    if (*comment == mark) return;
    throw portable::not_held("another table has its name in Firebird");
  }
  try {
    define(database, {creation, fmt::format("COMMENT ON TABLE {} IS {}",
                                            quote_name(table.stored.name), quote_text(mark))});
  } catch (const database_error& error) {
    if (!is_refusal(error)) throw;
    throw portable::not_held(fmt::format("Firebird refuses its definition: {}", error.what()));
  }
}

void alter_table(connection& database, const portable::table_change& change) {
  check_names(dialect, change.to);
  const kept_table former{change.from, page_bytes_of(database)};
  const kept_table table{change.to, page_bytes_of(database)};
  check_column_names(table);
  const std::vector<column>& columns = table.stored.columns;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const std::optional<std::size_t> origin = change.origins[i];
    if (columns[i].is_identity != (origin && former.stored.columns[*origin].is_identity)) {
      throw portable::not_held("Firebird cannot change which columns are identities");
    }
  }
  const portable::column_steps steps = steps_of(dialect, former.form, table.form, change);
  const auto alter = [&](const std::string& action) {
    if (!try_to_alter(database, table, action)) {
      throw portable::not_held("Firebird refuses " + action);
    }
  };
  for (const std::string& index : steps.dropped_indexes) {
    try_to_define(database, "DROP INDEX " + name_in_sql(index));  // It may never have been made.
  }
  for (const std::string& name : steps.dropped) alter("DROP " + name_in_sql(name));
  for (const auto& [name, new_name] : steps.renamed) {
    alter(fmt::format("ALTER {} TO {}", name_in_sql(name), name_in_sql(new_name)));
  }
  for (const std::size_t place : steps.retyped) {
    alter(fmt::format("ALTER {} TYPE {}", quote_name(columns[place].name), columns[place].type));
  }
  for (const std::size_t place : steps.added) {
    alter(fmt::format("ADD {} {}", quote_name(columns[place].name), columns[place].type));
    if (!is_null(change.fills[place])) fill_column(database, table, place, change.fills[place]);
  }
  for (std::size_t i = 0; steps.is_reordered && i < columns.size(); ++i) {
    alter(fmt::format("ALTER {} POSITION {}", quote_name(columns[i].name), i + 1));
  }
}

void drop_table(connection& database, const portable::table_name& name) {
  if (!is_kept(database, name)) return;
  for (const row& key : ask(database, referring_keys_query, kept_name(qualified(name)))) {
    define(database, {fmt::format("ALTER TABLE {} DROP CONSTRAINT {}", quote_name(unpadded(key[0])),
                                  quote_name(unpadded(key[1])))});
  }
  define(database, {"DROP TABLE " + table_in_sql(name)});
}

std::vector<std::string> add_plain_indexes(connection& database, const portable::table& defined) {
  const kept_table table{defined, page_bytes_of(database)};
  omissions omitted = columns_turned_to_text(defined, table.form);
  for (const portable::index& index : defined.indexes) {
    if (!has_index(database, table, index.name) &&
        !try_to_define(database, index_statement(dialect, defined, index, false))) {
      omitted.push_back(in_words(defined, index));
    }
  }
  return omitted;
}

std::vector<std::string> finish_tables(connection& database, std::span<const portable::table> all) {
  omissions omitted;
  std::vector<kept_table> tables;
  for (const portable::table& defined : all) {
    if (!is_kept(database, defined.name)) continue;
    finish_table(database, defined, tables.emplace_back(defined, page_bytes_of(database)), omitted);
  }
  for (const kept_table& table : tables) {
    for (const portable::foreign_key& key : table.form.foreign_keys) {
      if (has_index(database, table, "fk_" + key.name)) continue;
      if (!is_kept(database, key.parent) ||
          !try_to_alter(database, table, "ADD " + foreign_key_clause(dialect, table.form, key))) {
        omitted.push_back(in_words(table.form, key));
      }
    }
  }
  return omitted;
}

}  // namespace hihooi::engines::firebird
