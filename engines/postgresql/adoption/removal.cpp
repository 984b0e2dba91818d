#include "engines/postgresql/adoption/removal.hpp"

#include <fmt/format.h>

#include <thread>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/own_identity.hpp"
#include "engines/postgresql/own_schema.hpp"
#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

// Clients queue behind a request for a lock, so it is soon withdrawn. That is before their
// deadlock_timeout, and after ours, at which autovacuum gives way.
constexpr const char* brief_waits = "SET lock_timeout = '200ms'; SET deadlock_timeout = '20ms'";
constexpr auto pause_between_tries = 200ms;

constexpr const char* identity_steps = R"(
  SELECT c.oid::regclass, format(
    'ALTER TABLE ONLY %s REPLICA IDENTITY %s; DELETE FROM hihooi.identities WHERE relation = %s',
    c.oid::regclass, {}, c.oid)
  FROM hihooi.identities JOIN pg_class c ON c.oid = relation
  WHERE relreplident = 'f' OR relreplident = 'd' AND original <> 'd' ORDER BY c.oid)";

constexpr const char* trigger_steps = R"(
  SELECT c.oid::regclass,
         string_agg(format('DROP TRIGGER IF EXISTS %I ON %s', tgname, c.oid::regclass), '; ')
  FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid JOIN pg_class c ON c.oid = tgrelid
  WHERE pronamespace = 'hihooi'::regnamespace AND relnamespace <> pronamespace
  GROUP BY c.oid ORDER BY c.oid)";

constexpr const char* event_trigger_steps = R"(
  SELECT format('DROP EVENT TRIGGER IF EXISTS %I;', evtname)
  FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid
  WHERE pronamespace = 'hihooi'::regnamespace)";

constexpr const char* lock_holders = R"(
  SELECT DISTINCT coalesce('process ' || pid, 'a prepared transaction')
  FROM pg_locks JOIN pg_class c ON c.oid = relation
  WHERE granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND $1 IN (c.oid::regclass::text, 'schema ' || relnamespace::regnamespace)
    AND pid IS DISTINCT FROM pg_backend_pid())";

constexpr const char* own_schema = "schema hihooi";

/// Each step is a transaction that leaves a database which the application can use, and on which
/// either a start or another removal can go on.
class removal {
 public:
  removal(connection& primary, std::chrono::seconds patience, step_listener report)
      : primary_(primary), patience_(patience), report_(std::move(report)) {}

  std::vector<std::string> run() {
    const bool is_installed = find_installation(primary_) == installed_as::primary;
    take_lead(primary_);
    primary_.run(brief_waits);
    // Before anything that may have to wait, since it holds WAL. A start notices that it is gone.
    remove_slot();
    if (!is_installed) return removed_;
    report_("Removing the event triggers and the publication", 0, 0);
    persist(own_schema, [&] { remove_hooks(); });
    if (!change_tables(trigger_steps, "Removing the triggers on ").empty()) {
      removed_.emplace_back("the tables' triggers");
    }
    note_identities(change_tables(fmt::format(identity_steps, own_identity),
                                  "Restoring the REPLICA IDENTITY of "));
    report_("Removing the schema hihooi", 0, 0);
    persist(own_schema, [&] { remove_schema(); });
    removed_.emplace_back("the schema hihooi");
    return removed_;
  }

 private:
  void remove_slot() {
    const std::string slot = slot_name(primary_);
    if (primary_.run("SELECT FROM pg_replication_slots WHERE slot_name = $1", {slot}).rows() > 0) {
      drop_slot(primary_);
      removed_.push_back("the replication slot " + slot);
    }
    // That of a seeding goes with its connection.
    wait_for(primary_, fmt::format("SELECT count(*) = 0 FROM pg_replication_slots "
                                   "WHERE temporary AND starts_with(slot_name, '{}_')",
                                   slot));
  }

  /// The publication goes before the identities, or their tables would refuse updates.
  void remove_hooks() {
    const std::string publication = primary_.run("SELECT hihooi.publication()").text();
    const std::vector<std::string> drops = primary_.run(event_trigger_steps).first_column();
    const result had = primary_.run(
        "SELECT EXISTS (SELECT FROM pg_publication WHERE pubname = $1), "
        "to_regproc('hihooi.open_database') IS NOT NULL",
        {publication});
    primary_.run(fmt::format(
        R"({} {} DROP PUBLICATION IF EXISTS {};
           UPDATE hihooi.cluster SET history = 0; SELECT hihooi.hide_from_dumps(true); {})",
        sql::drop_event_triggers, fmt::join(drops, " "), quote_name(publication),
        had.flag(0, 1) ? "SELECT hihooi.open_database()" : ""));
    if (!drops.empty()) removed_.emplace_back("the event triggers");
    if (had.flag(0, 0)) removed_.push_back("the publication " + publication);
  }

  /// `steps` lists tables, each with its statements. Returns their names.
  std::vector<std::string> change_tables(const std::string& steps, const std::string& doing) {
    const result tables = primary_.run(steps);
    for (int row = 0; row < tables.rows(); ++row) {
      report_(doing + tables.text(row, 0), row, tables.rows());
      persist(tables.text(row, 0), [&] { change_table(tables.text(row, 1)); });
    }
    return tables.first_column();
  }

  /// The application may have dropped or renamed it meanwhile. The last step finds it by its OID.
  void change_table(const std::string& statements) {
    try {
      primary_.run(statements);
    } catch (const sql_error& error) {
      if (error.sqlstate() != "42P01" && error.sqlstate() != "3F000") throw;
    }
  }

  /// A transaction that was open all along may have given another table an identity.
  void remove_schema() {
    primary_.run("LOCK hihooi.identities");
    const result tables = primary_.run(fmt::format(identity_steps, own_identity));
    for (int row = 0; row < tables.rows(); ++row) primary_.run(tables.text(row, 1));
    primary_.run("SELECT hihooi.hide_from_dumps(false)");
    check_droppable(primary_);
    drop_own_schema(primary_);
    note_identities(tables.first_column());
  }

  void note_identities(const std::vector<std::string>& tables) {
    for (const std::string& table : tables) {
      removed_.push_back("the REPLICA IDENTITY that hihooi gave to " + table);
    }
  }

  /// Runs `work` in a transaction, again and again while locks on `object` are in its way.
  void persist(const std::string& object, const std::function<void()>& work) {
    while (true) {
      const steady_clock::time_point began = steady_clock::now();
      try {
        primary_.run(std::string(begin_quietly));
        work();
        primary_.run("COMMIT");
        return;
      } catch (const sql_error& error) {
        primary_.roll_back();
        if (!error.is_lock_conflict()) throw;
      }
      std::this_thread::sleep_for(pause_between_tries);
      waited_ += steady_clock::now() - began;
      if (waited_ >= patience_) give_up(object);
    }
  }

  [[noreturn]] void give_up(const std::string& object) {
    std::vector<std::string> holders = primary_.run(lock_holders, {object}).first_column();
    if (holders.empty()) holders.emplace_back("transactions that pg_stat_activity shows");
    throw detach_is_held_up(primary_.url(), fmt::format("The slot is gone, but {} is locked by {}",
                                                        object, as_sentence(holders)));
  }

  connection& primary_;
  steady_clock::duration patience_;
  step_listener report_;
  steady_clock::duration waited_{};
  std::vector<std::string> removed_;
};

}  // namespace

void check_removal(connection& primary) {
  check_server(primary, "primary");
  if (find_installation(primary) == installed_as::primary) check_droppable(primary);
}

std::vector<std::string> remove_from_primary(connection& primary, std::chrono::seconds patience,
                                             const step_listener& report) {
  check_removal(primary);
  return removal{primary, patience, report}.run();
}

}  // namespace hihooi::engines::postgresql
