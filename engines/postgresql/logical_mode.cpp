#include <fmt/format.h>

#include "engines/findings.hpp"
#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/client_access.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/log_positions.hpp"
#include "engines/postgresql/logical_stream.hpp"
#include "engines/postgresql/survey.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// Capture takes one slot and one sender, and each seeding or `verify` one more of each.
void check_room(connection& database, std::string_view subject, const std::string& setting,
                const std::string& used_by_others, std::vector<failure>& faults) {
  constexpr std::uint64_t needed = 2;
  const result room =
      database.run(fmt::format("SELECT current_setting('{}'), ({})", setting, used_by_others));
  const std::uint64_t limit = room.number(0, 0);
  const std::uint64_t used = room.number(0, 1);
  if (used + needed <= limit) return;
  faults.emplace_back(
      fmt::format("{}'s {} is too low", subject, setting),
      fmt::format("It is {}, others use {}, and hihooi needs {}.", limit, used, needed),
      restart_hint(setting, std::to_string(used + 10)));
}

/// Returns the name of this connection's temporary slot. Making one waits for every transaction
/// in the server that has written.
std::string ready_slot(connection& database) {
  std::string name = fmt::format("{}_{}", slot_name(database), PQbackendPID(database.native()));
  try {
    database.run(fmt::format(
        "SET LOCAL lock_timeout = '10s'; "
        "SELECT pg_create_logical_replication_slot('{0}', 'pgoutput', temporary => true) "
        "WHERE NOT EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = '{0}')",
        name));
  } catch (const sql_error& error) {
    if (!error.is_lock_timeout()) throw;
    throw failure(fmt::format("capture cannot start on {}", database.name()),
                  "A transaction in its server has been open for more than 10 s.",
                  "End it. pg_stat_activity or pg_prepared_xacts shows it.");
  }
  return name;
}

class by_logical_decoding final : public capture_mode {
 public:
  bool uses_slot() const override { return true; }

  void check_capacity(connection& database, std::string_view subject) const override {
    std::vector<failure> faults;
    const std::string wal_level = database.run("SHOW wal_level").text();
    if (wal_level != "logical") {
      faults.emplace_back(fmt::format("{} does not have wal_level = logical", subject),
                          fmt::format("{} has wal_level = {}.", database.name(), wal_level),
                          restart_hint("wal_level", "logical"));
    }
    check_room(database, subject, "max_replication_slots",
               fmt::format("SELECT count(*) FROM pg_replication_slots "
                           "WHERE slot_name <> '{0}' AND NOT starts_with(slot_name, '{0}_')",
                           slot_name(database)),
               faults);
    check_room(database, subject, "max_wal_senders",
               "SELECT count(*) FROM pg_stat_replication WHERE application_name !~ '^hihooi '",
               faults);
    refuse_for(std::move(faults));
  }

  std::shared_ptr<const client_access> clients(const config::database_url& url) const override {
    return make_client_access(url);
  }

  std::unique_ptr<change_stream> open_stream(const config::database_url& url,
                                             const resume_point& archived,
                                             const capture_memory& memory,
                                             std::stop_token stop) const override {
    return open_logical_stream(url, archived, memory.seen, std::move(stop));
  }

  source_position fence(connection& primary) const override {
    // The stream reaches only what is flushed. Committing a message flushes all before it.
    const result fence = primary.run(R"(
        SELECT CASE WHEN pg_current_wal_flush_lsn() >= inserted THEN inserted
                    ELSE pg_logical_emit_message(true, 'hihooi', 'fence') END, log_offset
        FROM pg_current_wal_insert_lsn() inserted, hihooi.cluster)");
    return log_offset{std::stoll(fence.text(0, 1))}.position_of(parse_lsn(fence.text()));
  }

  // A new slot's snapshot holds exactly the commits that end at or before its consistent point.
  source_position export_snapshot(
      connection& primary, const std::function<void(const std::string&)>& adopt) const override {
    connection exporter(primary.url(), "snapshot", primary.stop_token(), protocol::replication);
    const result slot = exporter.run(
        fmt::format("CREATE_REPLICATION_SLOT {}_{} TEMPORARY LOGICAL pgoutput (SNAPSHOT 'export')",
                    slot_name(primary), PQbackendPID(exporter.native())));
    const source_position position =
        log_offset::of(primary).position_of(parse_lsn(slot.text(0, 1)));
    adopt(slot.text(0, 2));
    return position;
  }

  // The publication is of all tables, so none strays.
  void watch_strays(connection& /*primary*/) const override {}

  void ready_successor(connection& replica) const override { ready_slot(replica); }

  void advance_sequences(connection& replica, const std::string& sequences,
                         source_position archived) const override {
    replica.run("SELECT hihooi.advance_sequences($1, $2)",
                {sequences, std::to_string(number(archived))});
  }

  // The WAL's end becomes the archive's position.
  void continue_history(connection& primary, const resume_point& archived) const override {
    const std::string ready = ready_slot(primary);
    drop_slot(primary);
    const lsn start = parse_lsn(primary
                                    .run("SELECT greatest(lsn, pg_current_wal_flush_lsn()) "
                                         "FROM pg_copy_logical_replication_slot($1, $2, false)",
                                         {ready, slot_name(primary)})
                                    .text());
    primary.run("SELECT pg_drop_replication_slot($1)", {ready});
    primary.run(fmt::format(
        "UPDATE hihooi.cluster SET history = {}, log_offset = {} - {}; "
        "SELECT hihooi.announce_succession('{}')",
        number(archived.history), number(archived.position), number(start), slot_name(primary)));
    survey(primary, survey_kind::whole);
  }
};

}  // namespace

const capture_mode& logical_mode() {
  static const by_logical_decoding mode;
  return mode;
}

}  // namespace hihooi::engines::postgresql
