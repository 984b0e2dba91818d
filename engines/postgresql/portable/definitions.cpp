#include "engines/postgresql/portable/definitions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "engines/portable/spelling.hpp"
#include "engines/postgresql/portable/rows.hpp"

namespace hihooi::engines::postgresql {

const portable::dialect store_dialect{.quote = quote_name,
                                      .table =
                                          [](const portable::table_name& name) {
                                            return quote_name(default_schema,
                                                              portable::qualified(name));
                                          },
                                      .max_name_bytes = 63};

namespace {

using portable::kind;

constexpr std::uint32_t max_numeric_digits = 1000;
constexpr std::uint32_t max_varchar_size = 10'485'760;

/// Of SQLSTATEs that blame the statement or the rows, and not the server's state.
constexpr std::array<std::string_view, 5> refusal_classes{"0A", "22", "23", "42", "54"};

/// Collects, in words, the parts that the server refuses to make.
class attempts {
 public:
  explicit attempts(connection& database) : database_(database) {}

  void make(const std::string& statements, std::string part) {
    try {
      database_.run(statements);
    } catch (const sql_error& error) {
      const std::string group = error.sqlstate().substr(0, 2);
      if (std::ranges::count(refusal_classes, group) == 0) throw;
      unmade.push_back(fmt::format("{} ({})", std::move(part), error.what()));
    }
  }

  std::vector<std::string> unmade;

 private:
  connection& database_;
};

std::string part_in_schema(const portable::table& owner, std::string_view name) {
  return quote_name(default_schema, portable::part_name(store_dialect, owner, name));
}

std::string make_unique(const portable::table& on, const portable::index& made) {
  return fmt::format("DROP INDEX IF EXISTS {} CASCADE; {}", part_in_schema(on, made.name),
                     portable::index_statement(store_dialect, on, made, true));
}

/// In one transaction.
void change_in_place(connection& database, const std::vector<std::string>& statements) {
  attempts tried{database};
  if (!statements.empty()) tried.make(fmt::to_string(fmt::join(statements, "; ")), "the change");
  if (!tried.unmade.empty()) throw portable::not_held("PostgreSQL refuses " + tried.unmade.front());
}

std::string default_statements(const portable::table& of, const portable::column& column) {
  const std::string table = store_dialect.table(of.name);
  const std::string name = quote_name(column.name);
  const std::string set = fmt::format("ALTER TABLE {} ALTER {} SET DEFAULT ", table, name);
  if (column.filled_by == portable::default_kind::now) return set + "now()";
  if (column.filled_by == portable::default_kind::constant) {
    return set + literal_of(column, {buffer::value_kind::text, column.constant});
  }
  const std::string counter = part_in_schema(of, column.name + "_seq");
  return fmt::format(
      "CREATE SEQUENCE IF NOT EXISTS {0} OWNED BY {1}.{2}; {3}nextval({4}); "
      "SELECT setval({4}, used) FROM (SELECT greatest(max({2})::bigint, {5}) FROM {1}) _(used) "
      "WHERE used > 0",
      counter, table, name, set, quote_literal(counter),
      quote_literal(column.constant.empty() ? "0" : column.constant));
}

void finish_table(attempts& tried, const portable::table& table) {
  std::vector<std::string> required;  // In one statement, they share one scan.
  for (const portable::column& column : table.columns) {
    if (!column.is_nullable) required.push_back(quote_name(column.name) + " SET NOT NULL");
    if (column.filled_by == portable::default_kind::none) continue;
    try {
      tried.make(default_statements(table, column), portable::default_in_words(table, column));
    } catch (const portable::not_held&) {
      tried.unmade.push_back(portable::default_in_words(table, column));
    }
  }
  if (!required.empty()) {
    tried.make(fmt::format("ALTER TABLE {} ALTER {}", store_dialect.table(table.name),
                           fmt::join(required, ", ALTER ")),
               "NOT NULL on " + portable::qualified(table.name));
  }
  for (const portable::index& index : table.indexes) {
    if (index.is_unique) tried.make(make_unique(table, index), in_words(table, index));
  }
}

}  // namespace

std::string type_in_store(const portable::table& of, const portable::column& column) {
  const auto [what, size, scale] = column.type;
  switch (what) {
    case kind::boolean: return "boolean";
    case kind::integer: return size == 16 ? "smallint" : size == 32 ? "integer" : "bigint";
    case kind::decimal:
      if (size == 0 || size > max_numeric_digits) return "numeric";
      return fmt::format("numeric({}, {})", size, scale);
    case kind::real32: return "real";
    case kind::real64: return "double precision";
    case kind::text:
      return size == 0 || size > max_varchar_size ? "text" : fmt::format("varchar({})", size);
    case kind::bytes: return "bytea";
    case kind::date: return "date";
    case kind::time: return fmt::format("time({})", scale);
    case kind::timestamp: return fmt::format("timestamp({})", scale);
    case kind::instant: return fmt::format("timestamptz({})", scale);
    case kind::uuid: return "uuid";
    case kind::json: break;
  }
  return std::ranges::count(of.key, column.name) == 0 ? "json" : "text";  // No index takes json.
}

void create_portable_table(connection& database, const portable::table& defined) {
  portable::check_names(store_dialect, defined);
  std::vector<std::string> parts;
  parts.reserve(defined.columns.size() + 1);
  for (const portable::column& column : defined.columns) {
    parts.push_back(quote_name(column.name) + ' ' + type_in_store(defined, column));
  }
  if (!defined.key.empty()) {
    parts.push_back(fmt::format("CONSTRAINT {} PRIMARY KEY ({})",
                                quote_name(portable::part_name(store_dialect, defined, "pkey")),
                                portable::column_list(store_dialect, defined.key)));
  }
  try {
    database.run(fmt::format("CREATE TABLE IF NOT EXISTS {} ({})",
                             store_dialect.table(defined.name), fmt::join(parts, ", ")));
  } catch (const sql_error& error) {
    if (!error.is_about_contents()) throw;
    throw portable::not_held(fmt::format("PostgreSQL cannot define it: {}", error.what()));
  }
}

void alter_portable_table(connection& database, const portable::table_change& change) {
  const portable::table& to = change.to;
  portable::check_names(store_dialect, to);
  const portable::column_steps steps = steps_of(store_dialect, change.from, to, change);
  if (steps.is_reordered) throw portable::not_held("PostgreSQL cannot move a column");
  std::vector<std::string> statements;
  const auto alter = [&](const std::string& action) {
    statements.push_back(fmt::format("ALTER TABLE {} {}", store_dialect.table(to.name), action));
  };
  for (const std::string& index : steps.dropped_indexes) {
    statements.push_back("DROP INDEX IF EXISTS " + quote_name(default_schema, index));
  }
  for (const std::string& name : steps.dropped) alter("DROP " + quote_name(name));
  for (const auto& [name, new_name] : steps.renamed) {
    alter(fmt::format("RENAME {} TO {}", quote_name(name), quote_name(new_name)));
  }
  for (const std::size_t place : steps.retyped) {
    const portable::column& column = to.columns[place];
    alter(fmt::format("ALTER {} TYPE {}", quote_name(column.name), type_in_store(to, column)));
  }
  for (const std::size_t place : steps.added) {
    const portable::column& column = to.columns[place];
    const buffer::value& fill = change.fills[place];
    if (fill.kind != buffer::value_kind::null) portable::check_fits(column, fill.bytes);
    alter(fmt::format("ADD {} {} DEFAULT {}", quote_name(column.name), type_in_store(to, column),
                      literal_of(column, fill)));
    alter(fmt::format("ALTER {} DROP DEFAULT", quote_name(column.name)));
  }
  change_in_place(database, statements);
}

void rename_portable_table(connection& database, const portable::table& defined,
                           const portable::table_name& to) {
  const portable::table renamed{.name = to};
  portable::check_names(store_dialect, renamed);
  std::vector statements{fmt::format("ALTER TABLE {} RENAME TO {}",
                                     store_dialect.table(defined.name), quote_name(qualified(to)))};
  if (!defined.key.empty()) {
    statements.push_back(fmt::format("ALTER INDEX {} RENAME TO {}", part_in_schema(defined, "pkey"),
                                     quote_name(part_name(store_dialect, renamed, "pkey"))));
  }
  change_in_place(database, statements);
}

std::vector<std::string> add_portable_indexes(connection& database,
                                              const portable::table& defined) {
  attempts tried{database};
  for (const portable::index& index : defined.indexes) {
    const std::string name = quote_literal(part_in_schema(defined, index.name));
    if (database.run(fmt::format("SELECT to_regclass({}) IS NOT NULL", name)).flag()) continue;
    tried.make(index_statement(store_dialect, defined, index, false), in_words(defined, index));
  }
  database.run("ANALYZE " + store_dialect.table(defined.name));
  return std::move(tried.unmade);
}

std::vector<std::string> finish_portable_tables(connection& database,
                                                std::span<const portable::table> all) {
  attempts tried{database};
  for (const portable::table& table : all) finish_table(tried, table);
  for (const portable::table& table : all) {
    for (const portable::foreign_key& key : table.foreign_keys) {
      tried.make(
          fmt::format("ALTER TABLE {} DROP CONSTRAINT IF EXISTS {}, ADD {}",
                      store_dialect.table(table.name),
                      quote_name(portable::part_name(store_dialect, table, "fk_" + key.name)),
                      portable::foreign_key_clause(store_dialect, table, key)),
          in_words(table, key));
    }
  }
  return std::move(tried.unmade);
}

}  // namespace hihooi::engines::postgresql
