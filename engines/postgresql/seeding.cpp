#include "engines/postgresql/seeding.hpp"

#include <fmt/format.h>

#include <set>
#include <utility>

#include "engines/postgresql/schema_dump.hpp"
#include "engines/postgresql/table_writer.hpp"
#include "engines/postgresql/wipe.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr std::uint64_t bytes_between_reports = 4 << 20;

constexpr const char* locale_query = R"(
  SELECT concat_ws(' ', 'ENCODING ' || quote_literal(pg_encoding_to_char(encoding)),
    'LC_COLLATE ' || quote_literal(datcollate), 'LC_CTYPE ' || quote_literal(datctype),
    'LOCALE_PROVIDER icu ICU_LOCALE ' || quote_literal(to_jsonb(d) ->> 'daticulocale'),
    'LOCALE ' || quote_literal(to_jsonb(d) ->> 'datlocale'))
  FROM pg_database d WHERE datname = current_database())";

// A server cloned from another has its identifier, but not its time of starting.
constexpr const char* server_query =
    "SELECT (system_identifier, pg_postmaster_start_time())::text FROM pg_control_system()";

/// As in a new database, which is what pg_dump counts on.
constexpr const char* create_public_schema = R"(
  CREATE SCHEMA public AUTHORIZATION pg_database_owner;
  GRANT USAGE ON SCHEMA public TO PUBLIC;
  COMMENT ON SCHEMA public IS 'standard public schema')";

constexpr const char* tables_query = R"(
  SELECT name, pg_table_size(oid),
         (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum)
          FROM hihooi.columns WHERE attrelid = oid AND NOT is_generated)
  FROM hihooi.replicated_tables ORDER BY oid)";

// What depends on a temporary object, as a function on its argument's type, ends with its session.
constexpr const char* passing_objects = R"(
  WITH RECURSIVE passing(catalog, object) AS (
    SELECT tableoid, oid FROM pg_namespace WHERE starts_with(nspname, 'pg_temp_')
    UNION SELECT classid, objid FROM passing
    JOIN pg_depend ON (refclassid, refobjid, objsubid) = (catalog, object, 0))
  SELECT catalog || ' ' || object FROM passing)";

// Tables whose columns are not their parents' first and then their own.
constexpr const char* reordered_tables = R"(
  SELECT 'pg_class'::regclass::oid || ' ' || c.oid, c.oid::regclass,
         array_agg(attname ORDER BY attnum)
  FROM pg_class c JOIN hihooi.columns own ON attrelid = c.oid
  LEFT JOIN LATERAL (SELECT min(ARRAY[inhseqno, parent.attnum]) FROM pg_inherits
                     JOIN hihooi.columns parent ON parent.attrelid = inhparent
                     WHERE inhrelid = c.oid AND parent.attname = own.attname) _(place) ON true
  WHERE relkind = 'r' AND NOT relispartition AND c.oid IN (SELECT inhrelid FROM pg_inherits)
  GROUP BY c.oid
  HAVING array_agg(attname ORDER BY attnum) <> array_agg(attname ORDER BY place, attnum))";

constexpr const char* table_columns = R"(
  SELECT name || ARRAY(SELECT attname || ' ' || type FROM hihooi.columns WHERE attrelid = oid
                       ORDER BY attnum)::text
  FROM hihooi.replicated_tables)";

int major_version(const connection& database) {
  return PQserverVersion(database.native()) / 10000;
}

void check_alike(connection& source, connection& target) {
  const std::string replica = config::redacted(target.url());
  if (major_version(source) != major_version(target)) {
    throw failure(fmt::format("the replica {} runs another version than the primary", replica),
                  fmt::format("It runs PostgreSQL {}.", major_version(target)),
                  fmt::format("Use a server with PostgreSQL {}.", major_version(source)));
  }
  const std::string wanted = source.run(locale_query).text();
  const std::string found = target.run(locale_query).text();
  if (found == wanted) return;
  throw failure(
      fmt::format("the replica {} has another encoding or collation than the primary", replica),
      fmt::format("It has {}.", found),
      fmt::format("Create it again with: CREATE DATABASE {} TEMPLATE template0 {}",
                  quote_name(target.url().database), wanted));
}

std::map<std::string, std::function<void()>> column_reorderings(connection& source,
                                                                connection& target) {
  const result tables = source.run(reordered_tables);
  std::map<std::string, std::function<void()>> actions;
  for (int row = 0; row < tables.rows(); ++row) {
    actions[tables.text(row)] = [&target, name = tables.text(row, 1), order = tables.text(row, 2)] {
      target.run("SELECT hihooi.reorder_columns($1, $2)", {name, order});
    };
  }
  return actions;
}

void check_columns(connection& source, connection& target) {
  target.run("SET search_path = pg_catalog, pg_temp");
  const std::vector<std::string> listed = target.run(table_columns).first_column();
  const std::set<std::string> found(listed.begin(), listed.end());
  for (const std::string& table : source.run(table_columns).first_column()) {
    if (found.contains(table)) continue;
    throw failure("seeding did not reproduce a table", "The primary has " + table);
  }
}

class table_copier {
 public:
  table_copier(connection& source, connection& target,
               const std::function<void(const seed_progress&)>& report)
      : source_(source), target_(target), report_(report), tables_(source.run(tables_query)) {
    for (int row = 0; row < tables_.rows(); ++row) progress_.bytes_total += tables_.number(row, 1);
  }

  void copy_all() {
    for (int row = 0; row < tables_.rows(); ++row) {
      const std::uint64_t done_after = progress_.bytes_done + tables_.number(row, 1);
      announce("copying " + tables_.text(row, 0));
      copy(tables_.text(row, 0), tables_.text(row, 2), done_after);
      progress_.bytes_done = done_after;
    }
  }

  void announce(const std::string& step) {
    progress_.step = step;
    report_(progress_);
  }

 private:
  void copy(const std::string& table, const std::string& columns, std::uint64_t done_after) {
    // An extension's script may have filled its tables.
    target_.run("DELETE FROM ONLY " + table);
    const std::optional<table_writer> writer = table_writer::describe(target_, table);
    if (writer && writer->needs_owner()) return insert_as_owner(*writer, table, columns);
    const std::string what = columns.empty() ? table : fmt::format("{} ({})", table, columns);
    target_.run(fmt::format("COPY {} FROM STDIN", what));
    source_.run(fmt::format("COPY {} TO STDOUT", what));
    std::uint64_t unreported = 0;
    char* row = nullptr;
    for (int size = 0; (size = PQgetCopyData(source_.native(), &row, 0)) > 0;) {
      const int sent = PQputCopyData(target_.native(), row, size);
      PQfreemem(row);
      if (sent != 1) target_.throw_lost();
      unreported += size;
      if (unreported < bytes_between_reports) continue;
      progress_.bytes_done =
          std::min(done_after, progress_.bytes_done + std::exchange(unreported, 0));
      report_(progress_);
    }
    finish_copy(source_);
    if (PQputCopyEnd(target_.native(), nullptr) != 1) target_.throw_lost();
    finish_copy(target_);
  }

  /// COPY cannot run inside a function, which is what confines a client's code to its own rights.
  void insert_as_owner(const table_writer& writer, const std::string& table,
                       const std::string& columns) {
    source_.run(fmt::format("DECLARE copied CURSOR FOR SELECT {} FROM ONLY {}", columns, table));
    pipeline out(target_);
    for (result rows; (rows = source_.run("FETCH 500 FROM copied")).rows() > 0;) {
      buffer::table_layout layout;
      std::vector<buffer::row_change> inserts(rows.rows());
      for (int column = 0; column < PQnfields(rows.native()); ++column) {
        layout.columns.push_back({PQfname(rows.native(), column)});
        for (int row = 0; row < rows.rows(); ++row) {
          const bool is_null = PQgetisnull(rows.native(), row, column) != 0;
          inserts[row].after.push_back(
              {is_null ? buffer::value_kind::null : buffer::value_kind::text,
               rows.text(row, column)});
        }
      }
      std::vector<const buffer::row_change*> changes;
      changes.reserve(inserts.size());
      for (const buffer::row_change& insert : inserts) changes.push_back(&insert);
      writer.write(layout, changes, out);
    }
    source_.run("CLOSE copied");
  }

  static void finish_copy(connection& side) {
    PGresult* outcome = PQgetResult(side.native());
    PQclear(PQgetResult(side.native()));
    side.checked(outcome);
  }

  connection& source_;
  connection& target_;
  const std::function<void(const seed_progress&)>& report_;
  result tables_;
  seed_progress progress_;
};

}  // namespace

void copy_database(database_snapshot& source, const config::database_url& url, std::stop_token stop,
                   const std::function<void(const seed_progress&)>& report) {
  connection target(url, "seeding", std::move(stop), protocol::sql, writer_settings);
  target.run("SET search_path = pg_catalog, pg_temp");
  connection& reader = source.reader();
  check_alike(reader, target);

  // pg_dump goes first: behind our locks it could wait for a client that waits for us.
  report({"reading the schema"});
  const schema_dump schema(reader.url(), major_version(reader), source.export_name(),
                           reader.run(passing_objects).first_column(), target.stop_token());
  source.freeze_tables();
  source.check_definitions();

  table_copier copier(reader, target, report);
  copier.announce("emptying the replica");
  const std::string cluster_id = reader.run("SELECT id FROM hihooi.cluster").text();
  const bool shares_roles = reader.run(server_query).text() == target.run(server_query).text();
  wipe(target, cluster_id, shares_roles);
  if (reader.run("SELECT FROM pg_namespace WHERE nspname = 'public'").rows() > 0) {
    target.run(create_public_schema);
  }

  copier.announce("creating roles and tables");
  target.run("SELECT hihooi.apply_rights($1, whole => true)",
             {reader.run("SELECT jsonb_agg(item) FROM hihooi.rights item").text()});
  schema.restore_tables(target.url(), column_reorderings(reader, target));
  target.run(
      "SELECT hihooi.mute_triggers(), hihooi.mute_checks(only_new => false); RESET search_path");
  copier.copy_all();
  copier.announce("creating indexes and constraints");
  schema.restore_rest(target.url());
  check_columns(reader, target);
  target.run("SELECT hihooi.mute_triggers(), hihooi.mute_checks(only_new => false)");
  copier.announce("analysing");
  for (const std::string& table :
       target.run("SELECT name FROM hihooi.replicated_tables").first_column()) {
    target.run("ANALYZE " + table);
  }
}

}  // namespace hihooi::engines::postgresql
