#include "engines/sqlite/portable/definitions.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/engine.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/sqlite/portable/rows.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {

const portable::dialect store_dialect{
    .quote = quote_name,
    .table = [](const portable::table_name& name) { return quote_name(portable::qualified(name)); },
    .max_name_bytes = 1000};

namespace {

using portable::kind;

constexpr std::string_view counted_key = " PRIMARY KEY AUTOINCREMENT";

/// Under NUMERIC affinity a decimal would become a real. Dates do not look like numbers.
const char* type_in_store(kind what) {
  switch (what) {
    case kind::boolean: return "BOOLEAN";
    case kind::integer: return "INTEGER";
    case kind::real32:
    case kind::real64: return "REAL";
    case kind::bytes: return "BLOB";
    case kind::date: return "DATE";
    case kind::time: return "TIME";
    case kind::timestamp:
    case kind::instant: return "DATETIME";
    default: return "TEXT";
  }
}

std::vector<std::string> plain_parts(const portable::table& defined) {
  std::vector<std::string> parts;
  parts.reserve(defined.columns.size() + 1);
  for (const portable::column& column : defined.columns) {
    parts.push_back(quote_name(column.name) + ' ' + type_in_store(column.type.what));
  }
  if (!defined.key.empty()) {
    parts.push_back(fmt::format("PRIMARY KEY ({})", column_list(store_dialect, defined.key)));
  }
  return parts;
}

/// The name of the table that SQLite takes this one for, since it ignores case.
std::optional<std::string> namesake_of(connection& database, const portable::table_name& name) {
  const std::vector<row> found =
      database.run("SELECT name FROM sqlite_master WHERE name = ?1 COLLATE NOCASE",
                   {text_value(portable::qualified(name))});
  return found.empty() ? std::nullopt : std::optional{found[0][0].bytes};
}

/// None if SQLite cannot fill it so.
std::optional<std::string> default_clause(connection& database, const portable::table& of,
                                          const portable::column& column) {
  switch (column.filled_by) {
    case portable::default_kind::none: return "";
    case portable::default_kind::now:
      if (column.type.what == kind::date) return " DEFAULT CURRENT_DATE";
      if (column.type.what == kind::time) return " DEFAULT (strftime('%H:%M:%f000'))";
      return " DEFAULT (strftime('%Y-%m-%d %H:%M:%f000'))";
    case portable::default_kind::counter:
      if (column.type.what != kind::integer || of.key != std::vector{column.name}) break;
      return std::string{counted_key};
    case portable::default_kind::constant:
      if (column.constant == "NaN" || column.constant == "-0") break;
      return " DEFAULT " +
             database.run("SELECT quote(?1)", {stored_value(column, text_value(column.constant))})
                 .at(0)
                 .at(0)
                 .bytes;
  }
  return std::nullopt;
}

void check_name(const portable::table_name& name) {
  if (wire::lower_case(qualified(name)).starts_with("hihooi_")) {
    throw portable::not_held("hihooi keeps names that begin with hihooi_ for itself");
  }
}

void define(connection& database, const std::string& statement, const row& parameters = {}) {
  try {
    database.run(statement, parameters);
  } catch (const unreachable&) {
    throw;
  } catch (const failure&) {
    throw portable::not_held(
        fmt::format("SQLite cannot define it: {}", sqlite3_errmsg(database.handle())));
  }
}

}  // namespace

void create_portable_table(connection& database, const portable::table& defined) {
  check_name(defined.name);
  const std::string name = portable::qualified(defined.name);
  if (const auto namesake = namesake_of(database, defined.name)) {
    if (namesake == name) return;
    throw portable::not_held(fmt::format("SQLite cannot tell its name from {}", *namesake));
  }
  define(database, fmt::format("CREATE TABLE {} ({})", quote_name(name),
                               fmt::join(plain_parts(defined), ", ")));
}

// A wider type is the same one here.
void alter_portable_table(connection& database, const portable::table_change& change) {
  const portable::column_steps steps = steps_of(store_dialect, change.from, change.to, change);
  if (steps.is_reordered) throw portable::not_held("SQLite cannot move a column");
  const std::string table = store_dialect.table(change.to.name);
  for (const std::string& index : steps.dropped_indexes) {
    define(database, "DROP INDEX IF EXISTS " + quote_name(index));
  }
  for (const std::string& name : steps.dropped) {
    define(database, fmt::format("ALTER TABLE {} DROP COLUMN {}", table, quote_name(name)));
  }
  for (const auto& [name, new_name] : steps.renamed) {
    define(database, fmt::format("ALTER TABLE {} RENAME COLUMN {} TO {}", table, quote_name(name),
                                 quote_name(new_name)));
  }
  for (const std::size_t place : steps.added) {
    const portable::column& column = change.to.columns[place];
    const std::string name = quote_name(column.name);
    define(database, fmt::format("ALTER TABLE {} ADD COLUMN {} {}", table, name,
                                 type_in_store(column.type.what)));
    if (change.fills[place].kind == buffer::value_kind::null) continue;
    // A default could not be dropped again.
    define(database, fmt::format("UPDATE {} SET {} = ?1", table, name),
           {stored_value(column, change.fills[place])});
  }
}

void rename_portable_table(connection& database, const portable::table_name& from,
                           const portable::table_name& to) {
  check_name(to);
  define(database, fmt::format("ALTER TABLE {} RENAME TO {}", store_dialect.table(from),
                               store_dialect.table(to)));
}

void drop_portable_table(connection& database, const portable::table_name& name) {
  const std::string text = portable::qualified(name);
  if (text.starts_with("hihooi_") || namesake_of(database, name) != text) return;
  database.run("DROP TABLE " + quote_name(text));
}

void add_portable_indexes(connection& database, const portable::table& defined) {
  for (const portable::index& index : defined.indexes) {
    if (namesake_of(database, {.name = part_name(store_dialect, defined, index.name)})) continue;
    database.run(index_statement(store_dialect, defined, index, false));
  }
}

std::vector<std::string> finish_portable_table(connection& database, const portable::table& defined,
                                               std::span<const portable::table> all) {
  std::vector<std::string> unmade;
  std::vector<std::string> parts = plain_parts(defined);
  const portable::column* counter = nullptr;
  for (std::size_t i = 0; i < defined.columns.size(); ++i) {
    const portable::column& column = defined.columns[i];
    const std::optional<std::string> filling = default_clause(database, defined, column);
    if (!filling) unmade.push_back(portable::default_in_words(defined, column));
    parts[i] += filling.value_or("") + (column.is_nullable ? "" : " NOT NULL");
    if (filling == counted_key) counter = &column;
  }
  if (counter != nullptr) parts.pop_back();  // Its column declares the key.
  for (const portable::foreign_key& key : defined.foreign_keys) {
    if (std::ranges::count(all, key.parent, &portable::table::name) == 0) {
      unmade.push_back(in_words(defined, key));
    } else {
      parts.push_back(foreign_key_clause(store_dialect, defined, key));
    }
  }
  const std::string name = store_dialect.table(defined.name);
  database.run("PRAGMA legacy_alter_table = ON");  // Or references would follow the renaming.
  database.run(fmt::format("ALTER TABLE {} RENAME TO hihooi_unfinished", name));
  database.run(fmt::format("CREATE TABLE {} ({})", name, fmt::join(parts, ", ")));
  database.run(fmt::format("INSERT INTO {} SELECT * FROM hihooi_unfinished", name));
  database.run("DROP TABLE hihooi_unfinished");
  if (counter != nullptr) {
    // Even an insert of no rows has given the table its row there.
    database.run("UPDATE sqlite_sequence SET seq = max(seq, CAST(?1 AS INTEGER)) WHERE name = ?2",
                 {text_value(counter->constant), text_value(portable::qualified(defined.name))});
  }
  for (const portable::index& index : defined.indexes) {
    database.run(index_statement(store_dialect, defined, index, index.is_unique));
  }
  return unmade;
}

}  // namespace hihooi::engines::sqlite
