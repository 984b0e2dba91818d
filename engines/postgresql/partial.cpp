#include "engines/postgresql/partial.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "engines/postgresql/ddl_text.hpp"
#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql {
namespace {

using config::row_filter;
using routing::key_form;

// A key counts if capture marks it: see hihooi.keep_identity.
constexpr const char* tables_query = R"(
  SELECT c.oid, nspname, relname, relkind = 'r',
    array_to_string(ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid), ' '),
    key IS NOT NULL, attnum, attname, attnum = ANY (key),
    atttypid IN ('text'::regtype, 'varchar'::regtype), atttypid = 'uuid'::regtype, atttypid
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  LEFT JOIN LATERAL (
    SELECT (indkey::int2[])[0:indnkeyatts - 1] FROM pg_index
    WHERE indrelid = c.oid AND indisvalid AND indimmediate
      AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
  ) _(key) ON true
  LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    AND attgenerated = '' AND atttypid = ANY (
      '{int2, int4, int8, text, varchar, uuid, date, timestamp, timestamptz}'::regtype[])
    AND attcollation NOT IN (SELECT oid FROM pg_collation WHERE NOT collisdeterministic)
  WHERE relkind IN ('r', 'p') AND relpersistence = 'p' AND c.oid >= 16384
    AND nspname NOT IN ('hihooi', 'information_schema')
  ORDER BY c.oid)";

// Each table with a function that could read a table, and that its generated columns, indexes,
// partition keys or domains lead to. Defaults never run on a replica, and a table's checks are
// muted. A body that is kept as text leads to whatever it names, in any schema.
constexpr const char* reading_code_query = R"(
  WITH RECURSIVE named AS (
    SELECT class, object, lower(name) AS name FROM (
      SELECT tableoid, oid, proname, pronamespace FROM pg_proc
      UNION ALL SELECT tableoid, oid, oprname, oprnamespace FROM pg_operator
      UNION ALL SELECT tableoid, oid, typname, typnamespace FROM pg_type WHERE typtype = 'd'
      UNION ALL SELECT tableoid, oid, relname, relnamespace FROM pg_class
                WHERE relkind IN ('r', 'p', 'v', 'm', 'f')) _(class, object, name, home)
    WHERE object >= 16384 AND home IN (
      SELECT oid FROM pg_namespace WHERE nspname !~ '^(hihooi$|pg_temp_)')),
  bodies AS NOT MATERIALIZED (
    SELECT p.tableoid AS class, p.oid AS object, lower(prosrc) AS body
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang WHERE lanname NOT IN ('c', 'internal')),
  uses(user_class, user_object, class, object) AS (
    SELECT 0::oid, 0::oid, tableoid, oid FROM pg_class WHERE oid >= 16384 AND relkind = 'r'
    UNION
    SELECT u.class, u.object, used.* FROM uses u, LATERAL (
      SELECT refclassid, refobjid FROM pg_depend
      WHERE (classid, objid) = (u.class, u.object) AND refobjid >= 16384 AND CASE refclassid
        WHEN 'pg_proc'::regclass THEN classid <> 'pg_type'::regclass
        WHEN 'pg_class'::regclass THEN classid = 'pg_proc'::regclass
        ELSE refclassid IN ('pg_operator'::regclass, 'pg_type'::regclass) END
      UNION ALL SELECT * FROM (
        SELECT u.class, indexrelid FROM pg_index WHERE indrelid = u.object
        UNION ALL SELECT u.class, inhparent FROM pg_inherits JOIN pg_class ON oid = inhrelid
                  WHERE inhrelid = u.object AND relispartition
        UNION ALL SELECT d.tableoid, d.oid FROM pg_attrdef d
                  JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
                  WHERE adrelid = u.object AND attgenerated <> ''
        UNION ALL SELECT refclassid, refobjid FROM pg_constraint c
                  JOIN pg_depend ON (classid, objid) = (c.tableoid, c.oid)
                  WHERE conrelid = u.object AND refclassid = 'pg_type'::regclass
      ) _ WHERE u.class = 'pg_class'::regclass
      UNION ALL SELECT * FROM (
        SELECT tableoid, oid FROM pg_constraint WHERE contypid = u.object
        UNION ALL SELECT 'pg_class'::regclass::oid, typrelid FROM pg_type
                  WHERE oid = u.object AND typrelid <> 0
      ) _ WHERE u.class = 'pg_type'::regclass
      UNION ALL SELECT n.class, n.object
      FROM bodies b, regexp_split_to_array(body, '\W+') words, named n
      WHERE (b.class, b.object) = (u.class, u.object) AND u.class = 'pg_proc'::regclass
        AND (name = ANY (words) OR name ~ '\W' AND strpos(body, name) > 0)
        AND (n.class <> 'pg_class'::regclass OR words && '{from, table}')
    ) used),
  readers(class, object, function) AS (
    SELECT user_class, user_object, user_object FROM uses
    WHERE (user_class, class) = ('pg_proc'::regclass, 'pg_class'::regclass)
    UNION
    SELECT class, object, object FROM uses JOIN bodies USING (class, object)
    WHERE class = 'pg_proc'::regclass
      AND body ~ '\m(execute|spi_\w+|ts_stat|ts_rewrite|\w+_to_xml\w*)\M'
    UNION
    SELECT user_class, user_object, function FROM readers JOIN uses USING (class, object))
  SELECT object, min(proname) FROM readers JOIN pg_proc ON oid = function
  WHERE class = 'pg_class'::regclass GROUP BY object)";

constexpr const char* without_digests = R"(
  SELECT jsonb_set($1::jsonb, '{relations}', coalesce(jsonb_agg(
    CASE WHEN to_regclass(value ->> 'name') IN (SELECT to_regclass(name)
                                                FROM string_to_table($2, E'\x01') name)
         THEN value - 'digest' ELSE value END), '[]'))
  FROM jsonb_array_elements($1::jsonb -> 'relations'))";

// VALIDATE CONSTRAINT skips a key that is marked valid, and a change of type one that is not. A
// replica enforces neither kind. Those of partitioned tables cannot be NOT VALID.
constexpr const char* mark_foreign_keys = R"(
  UPDATE pg_constraint SET convalidated = $1 WHERE contype = 'f' AND convalidated <> $1
    AND conrelid IN (SELECT oid FROM pg_class WHERE relkind = 'r' AND NOT relispartition))";

constexpr std::string_view foreign_key_violation = "23503";

partial::table_facts table_in(const result& found, int row) {
  partial::table_facts table{.identity = found.number(row, 0),
                             .name = {found.text(row, 1), found.text(row, 2)},
                             .stores_rows = found.flag(row, 3),
                             .has_key = found.flag(row, 5)};
  std::istringstream parents{found.text(row, 4)};
  for (std::uint64_t parent = 0; parents >> parent;) table.parents.push_back(parent);
  return table;
}

partial::column_facts column_in(const result& found, int row) {
  partial::column_facts column{.identity = found.number(row, 6),
                               .name = found.text(row, 7),
                               .is_key = found.flag(row, 8),
                               .time = routing::time_type_numbered(found.number(row, 11))};
  if (found.flag(row, 9)) {
    column.form = key_form::text;
  } else if (column.time == routing::time_type::none) {
    column.form = found.flag(row, 10) ? key_form::uuid : key_form::integer;
  }
  return column;
}

/// A date is compared with a timestamp as its midnight.
std::string range_condition(const row_filter& rows, const std::string& column) {
  const auto compared = [&](const char* sign, std::int64_t end) {
    return fmt::format("{} {} {}{}", column, sign, literal_of(rows, end),
                       rows.what == row_filter::kind::local_period ? "::timestamp" : "");
  };
  const std::string below = rows.high == row_filter::highest ? "true" : compared("<=", rows.high);
  if (rows.low == row_filter::lowest) return fmt::format("{} IS NULL OR {}", column, below);
  return fmt::format("{} AND {}", compared(">=", rows.low), below);
}

/// It must agree with held_table::takes.
std::string condition_of(const routing::held_table& table) {
  const row_filter& rows = table.rows;
  if (rows.takes_all()) return "true";
  const std::string column = quote_name(rows.column);
  if (rows.is_range()) return range_condition(rows, column);
  const std::string hash =
      table.form == key_form::integer
          ? column
          : fmt::format(
                "('x' || left(encode(sha256(convert_to({}::text, pg_client_encoding())), "
                "'hex'), 8))::bit(32)::int8",
                column);
  return fmt::format("(coalesce({0}, 0)::int8 % {1} + {1}) % {1} = {2}", hash, rows.modulus,
                     rows.remainder);
}

}  // namespace

std::vector<partial::table_facts> table_facts_of(connection& database) {
  const result found = database.run(tables_query);
  std::vector<partial::table_facts> tables;
  for (int row = 0; row < found.rows(); ++row) {
    if (tables.empty() || tables.back().identity != found.number(row, 0)) {
      tables.push_back(table_in(found, row));
    }
    if (!found.text(row, 6).empty()) tables.back().columns.push_back(column_in(found, row));
  }
  const result readers = database.run(reading_code_query);
  for (int row = 0; row < readers.rows(); ++row) {
    const auto table =
        std::ranges::find(tables, readers.number(row, 0), &partial::table_facts::identity);
    if (table != tables.end()) table->reading_code = "the function " + readers.text(row, 1);
  }
  return tables;
}

std::string read_note(connection& database) {
  if (database.run("SELECT to_regclass('hihooi.holdings') IS NULL").flag()) return {};
  return database.run("SELECT min(note) FROM hihooi.holdings").text();
}

std::string note_creation(const std::string& note) {
  if (note.empty()) return {};
  return fmt::format("CREATE TABLE hihooi.holdings AS SELECT {}::text AS note; {}",
                     quote_literal(note), sql::lock_down);
}

void write_note(connection& replica, const std::string& note) {
  replica.run("UPDATE hihooi.holdings SET note = $1", {note});
}

row_conditions conditions_of(connection& database, const routing::holdings& held) {
  const result tables = database.run(R"(
      SELECT name, nspname, relname FROM hihooi.replicated_tables JOIN pg_class USING (oid)
      JOIN pg_namespace n ON n.oid = relnamespace)");
  row_conditions conditions;
  for (int row = 0; row < tables.rows(); ++row) {
    const auto* table = held.find(table_id_of(tables.text(row, 1), tables.text(row, 2)));
    if (table != nullptr) conditions[tables.text(row, 0)] = condition_of(*table);
  }
  return conditions;
}

void replay(connection& replica, const replayed_statement& statement) {
  replica.run("SELECT hihooi.replay($1, $2, $3, $4, $5)",
              {statement.tag, statement.text, statement.caller, statement.checks,
               statement.is_patient ? "true" : "false"});
}

void replay_with_gaps(connection& replica, replayed_statement statement,
                      const std::vector<routing::qualified_name>& absent) {
  if (statement.checks.find("\"digest\"") != std::string::npos) {
    std::vector<std::string> names;
    names.reserve(absent.size());
    for (const auto& table : absent) names.push_back(quote_name(table.schema, table.name));
    const std::string list = fmt::to_string(fmt::join(names, "\x01"));
    statement.checks = replica.run(without_digests, {statement.checks, list}).text();
  }
  if (statement.tag != "ALTER TABLE") return replay(replica, statement);
  replica.run("SAVEPOINT checked");
  try {
    replay(replica, statement);
  } catch (const sql_error& error) {
    const std::vector<sql_statement> parsed = split_statements(statement.text, false);
    if (error.sqlstate() != foreign_key_violation || parsed.size() != 1) throw;
    replica.run("ROLLBACK TO checked");
    replica.run(mark_foreign_keys, {parsed.front().validates_constraint() ? "true" : "false"});
    statement.text = parsed.front().with_unchecked_foreign_keys();
    replay(replica, statement);
  }
  replica.run("RELEASE checked");
}

}  // namespace hihooi::engines::postgresql
