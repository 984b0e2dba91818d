#include "engines/postgresql/statements/journal_setup.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/sql/scripts.hpp"
#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

namespace common = postgresql::sql;

// hihooi.log passes through the journal as any table does.
constexpr std::string_view hooks = R"(
  SELECT hihooi.start_steps(hihooi.log_end());
  -- Members of pg_read_all_data and pg_write_all_data need no grant.
  ALTER TABLE hihooi.journal ENABLE ROW LEVEL SECURITY;
  ALTER TABLE hihooi.journal_steps ENABLE ROW LEVEL SECURITY;
  ALTER TABLE hihooi.layouts ENABLE ROW LEVEL SECURITY;
  ALTER TABLE hihooi.commits ENABLE ROW LEVEL SECURITY;
  GRANT EXECUTE ON FUNCTION hihooi.announce, hihooi.mark_commit TO PUBLIC;
  SELECT hihooi.set_trigger('hihooi.log'::regclass, '0_hihooi_rows', 5::int2);
  INSERT INTO hihooi.layouts (relation, layout)
  VALUES ('hihooi.log'::regclass, hihooi.layout_of('hihooi.log'::regclass));
  CREATE EVENT TRIGGER "0_hihooi_watch" ON ddl_command_end EXECUTE FUNCTION hihooi.after_ddl();)";

constexpr std::string_view enable_watch = R"(ALTER EVENT TRIGGER "0_hihooi_watch" ENABLE ALWAYS;)";

constexpr const char* has_hooks_query = R"(
  SELECT EXISTS (SELECT FROM pg_event_trigger WHERE evtname = '0_hihooi_watch' AND evtenabled = 'A')
     AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'hihooi.log'::regclass AND tgenabled = 'A'))";

/// 0 if there is none.
std::uint64_t installed_format(connection& database) {
  if (!database.run("SELECT to_regclass('hihooi.journal_format') IS NOT NULL").flag()) return 0;
  const std::uint64_t version =
      database.run("SELECT max(version) FROM hihooi.journal_format").number();
  if (version <= sql::format_version) return version;
  throw failure(
      fmt::format("a newer hihooi has set up {}", database.name()),
      fmt::format("Its statement capture has format {}, and this program knows format {}.", version,
                  sql::format_version),
      "Upgrade hihooi.");
}

std::string format_table() {
  return fmt::format(
      "CREATE TABLE hihooi.journal_format (version int PRIMARY KEY); "
      "INSERT INTO hihooi.journal_format VALUES ({});",
      sql::format_version);
}

/// Our event triggers are gone while `change` runs, and back for `completion`.
void change_journal(connection& primary, const std::string& change, std::string_view completion) {
  primary.run(fmt::format("{} {} {} {} {} COMMIT", begin_quietly, common::drop_event_triggers,
                          change, common::event_triggers, completion));
}

void replace_journal(connection& primary, std::string_view creation, std::string_view completion) {
  change_journal(primary, fmt::format("{} {}", sql::drop_journal, creation),
                 fmt::format("{} UPDATE hihooi.cluster SET history = 0;", completion));
}

/// One of them may be changing the schema unseen.
void await_open_writers(connection& primary) {
  const std::string ended = fmt::format("SELECT pg_snapshot_xmin(pg_current_snapshot()) > '{}'",
                                        primary.run("SELECT pg_current_xact_id()").text());
  if (wait_for(primary, ended)) return;
  spdlog::info("capture waits for open write transactions to end");
  while (!wait_for(primary, ended)) continue;
}

}  // namespace

void install_journal(connection& primary) {
  const std::uint64_t format = installed_format(primary);
  if (format == 0 || !primary.run(has_hooks_query).flag()) {
    replace_journal(primary,
                    fmt::format("{} {} {} {} {} {} {}", format_table(), sql::journal, sql::watching,
                                sql::journal_reading, common::lock_down, sql::drawing, hooks),
                    enable_watch);
  } else if (format == 1) {
    change_journal(primary,
                   fmt::format("{} UPDATE hihooi.journal_format SET version = 2;", sql::drawing),
                   enable_watch);
  }
  primary.run("UPDATE hihooi.cluster SET history = 0 WHERE EXISTS (TABLE hihooi.unwatched_tables)");
  if (primary.run("SELECT history <> 0 FROM hihooi.cluster").flag()) return;
  await_open_writers(primary);
  // Each table in a transaction of its own, so as never to hold one lock while waiting for another.
  const result tables = primary.run("SELECT oid, name FROM hihooi.replicated_tables");
  for (int row = 0; row < tables.rows(); ++row) {
    primary.run(fmt::format(
        "BEGIN; LOCK ONLY {} IN SHARE ROW EXCLUSIVE MODE; SELECT hihooi.watch({}); COMMIT",
        tables.text(row, 1), tables.text(row, 0)));
  }
}

void remove_journal(connection& primary) {
  if (installed_format(primary) != 0) replace_journal(primary, {}, {});
}

void install_replay(connection& replica) {
  // An applier's path has a schema in which clients may create functions.
  replica.run("SET LOCAL search_path = pg_catalog, pg_temp");
  if (installed_format(replica) == 0) {
    replica.run(fmt::format("{} {} {} {} GRANT EXECUTE ON FUNCTION hihooi.run_statement TO PUBLIC",
                            format_table(), sql::replay(), sql::watching, common::lock_down));
  }
  replica.run("SELECT hihooi.watch_tables(); RESET search_path");
}

}  // namespace hihooi::engines::postgresql::statements
