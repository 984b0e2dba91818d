#include "engines/postgresql/upgrade.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql {
namespace {

// Shorter than a client's deadlock_timeout, so that a deadlock never costs the client.
constexpr const char* lock_primary = R"(
  SET LOCAL lock_timeout = '700ms';
  LOCK hihooi.log, hihooi.logged_rights, hihooi.doubtful_rights, hihooi.identities, hihooi.cluster)";

constexpr const char* copy_primary = R"(
  UPDATE hihooi.cluster SET (id, history, epoch) = (SELECT id, history, epoch FROM {0}.cluster);
  INSERT INTO hihooi.identities TABLE {0}.identities;
  DELETE FROM hihooi.logged_rights;
  INSERT INTO hihooi.logged_rights TABLE {0}.logged_rights;
  INSERT INTO hihooi.doubtful_rights TABLE {0}.doubtful_rights;)";

constexpr const char* log_what_replicas_lost = R"(
  SELECT hihooi.log_rights(with_owners => true);
  SELECT hihooi.write_log('rights', jsonb_agg((
    'check', ARRAY[c.oid::text, conrelid::regclass::text, conname::text],
    to_jsonb(pg_get_expr(conbin, conrelid)))::hihooi.item)::text)
  FROM pg_constraint c JOIN pg_class r ON r.oid = conrelid
  WHERE contype = 'c' AND conrelid >= 16384 AND connamespace <> 'hihooi'::regnamespace
    AND relpersistence <> 't' AND hihooi.is_fickle(conbin)
  HAVING count(*) > 0)";

constexpr const char* copy_replica = R"(
  INSERT INTO hihooi.progress TABLE {0}.progress;
  INSERT INTO hihooi.claim TABLE {0}.claim;
  INSERT INTO hihooi.roles TABLE {0}.roles;)";

void upgrade(connection& database, const char* take_locks, const std::function<void()>& work) {
  if (format_of(database) == sql::format_version) return;
  try {
    database.run(fmt::format("{} {}", begin_quietly, take_locks));
    // Another connection may have been first.
    if (format_of(database) < sql::format_version) work();
    database.run("COMMIT");
  } catch (const sql_error&) {
    database.roll_back();
    throw;
  }
  spdlog::info("schema hihooi in {} now has format {}", database.name(), sql::format_version);
}

}  // namespace

void upgrade_primary(connection& primary) {
  upgrade(primary, lock_primary, [&] {
    const bool had_hooks = has_hooks(primary);
    primary.run(std::string(sql::drop_event_triggers));
    replace_schema(primary, installed_as::primary, fmt::format(copy_primary, former_schema));
    if (had_hooks) primary.run(fmt::format("{} {}", sql::event_triggers, log_what_replicas_lost));
  });
}

void upgrade_replica(connection& replica) {
  upgrade(replica, "LOCK hihooi.progress, hihooi.claim", [&] {
    replace_schema(replica, installed_as::replica, fmt::format(copy_replica, former_schema));
  });
}

}  // namespace hihooi::engines::postgresql
