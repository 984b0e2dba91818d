#include "engines/postgresql/wipe.hpp"

#include "engines/postgresql/installation.hpp"

namespace hihooi::engines::postgresql {
namespace {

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
    SELECT 5, format('DROP %s IF EXISTS %s CASCADE', replace(type, '-', ' '),
      CASE type WHEN 'transform' THEN replace(identity, ' on language ', ' language ')
                ELSE identity END)
    FROM (SELECT tableoid, oid FROM pg_foreign_data_wrapper
          UNION ALL SELECT tableoid, oid FROM pg_cast UNION ALL SELECT tableoid, oid FROM pg_am
          UNION ALL SELECT tableoid, oid FROM pg_language
          UNION ALL SELECT tableoid, oid FROM pg_transform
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

// An applier locks the progress table as its transaction begins.
constexpr const char* end_appliers_query = R"(
  SELECT pg_terminate_backend(pid) FROM pg_locks
  WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND relation = to_regclass('hihooi.progress') AND mode = 'RowExclusiveLock'
    AND pid IN (SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend'))";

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
      if (attempt == attempts || !error.is_lock_conflict()) throw;
    }
    target.run(R"(SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                  WHERE datname = current_database() AND backend_type = 'client backend'
                    AND xact_start IS NOT NULL AND pid <> pg_backend_pid())");
  }
  target.run("RESET lock_timeout");
}

}  // namespace

void end_appliers(connection& target) {
  target.run(end_appliers_query);
}

void wipe(connection& target, const std::string& cluster_id, bool shares_roles,
          const std::string& fill) {
  end_appliers(target);
  run_past_readers(target, [&] {
    install_on_replica(target, cluster_id, shares_roles, fill);
    target.run_listed(drop_statements);
    target.run_listed(reset_default_privileges);
  });
}

}  // namespace hihooi::engines::postgresql
