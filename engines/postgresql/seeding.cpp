#include "engines/postgresql/seeding.hpp"

#include <fmt/format.h>

#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/schema_dump.hpp"
#include "engines/postgresql/table_writer.hpp"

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

// Tables go one by one, since a transaction can lock only so many.
constexpr const char* drop_statements = R"(
  SELECT statement FROM (
    SELECT 1, format('DROP EVENT TRIGGER IF EXISTS %I', evtname) FROM pg_event_trigger
    WHERE oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')
    UNION ALL
    SELECT 2, format('DROP EXTENSION IF EXISTS %I CASCADE', extname) FROM pg_extension
    WHERE oid >= 16384
    UNION ALL
    SELECT 3, format('DROP TABLE IF EXISTS %s CASCADE', oid::regclass) FROM pg_class
    WHERE oid >= 16384 AND relkind = 'r' AND relpersistence <> 't'
      AND relnamespace <> 'hihooi'::regnamespace
    UNION ALL
    SELECT 4, format('DROP SCHEMA IF EXISTS %I CASCADE', nspname) FROM pg_namespace
    WHERE nspname !~ '^(pg_|(hihooi|information_schema)$)'
    UNION ALL
    SELECT 5, format('DROP %s IF EXISTS %s CASCADE', replace(type, '-', ' '), identity)
    FROM (SELECT tableoid, oid FROM pg_foreign_data_wrapper
          UNION ALL SELECT tableoid, oid FROM pg_cast UNION ALL SELECT tableoid, oid FROM pg_am
          UNION ALL SELECT tableoid, oid FROM pg_language
          UNION ALL SELECT tableoid, oid FROM pg_publication) _(catalog, oid),
         pg_identify_object(catalog, oid, 0)
    WHERE oid >= 16384
      AND oid NOT IN (SELECT objid FROM pg_depend WHERE refobjid >= 16384 AND classid = catalog)
  ) _(step, statement) ORDER BY step)";

// Default privileges return to the built-in ones when granted exactly those.
constexpr const char* reset_default_privileges = R"(
  SELECT format('ALTER DEFAULT PRIVILEGES FOR ROLE %1$s REVOKE ALL ON %2$s FROM %3$s;
                 ALTER DEFAULT PRIVILEGES FOR ROLE %1$s GRANT ALL ON %2$s TO %1$s %4$s',
    defaclrole::regrole, objects,
    concat_ws(', ', 'PUBLIC', (SELECT string_agg(grantee::regrole::text, ', ')
                               FROM aclexplode(defaclacl) WHERE grantee <> 0)),
    CASE WHEN defaclobjtype IN ('f', 'T') THEN ', PUBLIC' END)
  FROM pg_default_acl JOIN (VALUES ('r', 'TABLES'), ('S', 'SEQUENCES'), ('f', 'FUNCTIONS'),
                                   ('T', 'TYPES'), ('n', 'SCHEMAS')) _(letter, objects)
    ON letter = defaclobjtype::text)";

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

/// Gives clients' reads some time to end, and then ends them.
void run_past_readers(connection& target, const std::function<void()>& work) {
  constexpr int attempts = 3;
  target.run("SET lock_timeout = '10s'");
  for (int attempt = 1;; ++attempt) {
    try {
      work();
      break;
    } catch (const sql_error& error) {
      target.roll_back();
      if (attempt == attempts || !(error.is_lock_timeout() || error.is_deadlock())) throw;
    }
    target.run(R"(SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                  WHERE datname = current_database() AND backend_type = 'client backend'
                    AND xact_start IS NOT NULL AND pid <> pg_backend_pid())");
  }
  target.run("RESET lock_timeout");
}

void wipe(connection& target) {
  for (const char* query : {drop_statements, reset_default_privileges}) {
    for (const std::string& statement : target.run(query).first_column()) target.run(statement);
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
                           target.stop_token());
  source.freeze_tables();
  source.check_definitions();

  table_copier copier(reader, target, report);
  copier.announce("emptying the replica");
  const std::string cluster_id = reader.run("SELECT id FROM hihooi.cluster").text();
  const bool shares_roles = reader.run(server_query).text() == target.run(server_query).text();
  run_past_readers(target, [&] {
    install_on_replica(target, cluster_id, shares_roles);
    wipe(target);
  });
  if (reader.run("SELECT FROM pg_namespace WHERE nspname = 'public'").rows() > 0) {
    target.run(create_public_schema);
  }

  copier.announce("creating roles and tables");
  target.run("SELECT hihooi.apply_rights($1, whole => true)",
             {reader.run("SELECT jsonb_agg(item) FROM hihooi.rights item").text()});
  schema.restore("pre-data", target.url());
  target.run("SELECT hihooi.mute_triggers(); RESET search_path");
  copier.copy_all();
  copier.announce("creating indexes and constraints");
  schema.restore("post-data", target.url());
  target.run("SELECT hihooi.mute_triggers()");
  copier.announce("analysing");
  for (const std::string& table :
       target.run("SELECT name FROM hihooi.replicated_tables").first_column()) {
    target.run("ANALYZE " + table);
  }
}

}  // namespace hihooi::engines::postgresql
