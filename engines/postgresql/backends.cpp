#include "engines/postgresql/backends.hpp"

#include <fmt/format.h>

#include <chrono>
#include <thread>

#include "engines/postgresql/installation.hpp"

namespace hihooi::engines::postgresql {
namespace {

using std::chrono::milliseconds;
using std::chrono::steady_clock;

/// "hihooi" in ASCII. Advisory locks belong to a database, so each has a leader of its own.
constexpr std::uint64_t leader_lock = 0x6869'686f'6f69;

/// As long as the server may take to notice that a client has died.
constexpr milliseconds longest_wait{5'000};
constexpr milliseconds longest_pause{32};

constexpr std::string_view this_database =
    "(SELECT oid FROM pg_database WHERE datname = current_database())";

// A URL may give all of our connections one name.
constexpr std::string_view is_own = R"(
  usename = session_user AND (starts_with(application_name, 'hihooi ')
                              OR application_name = current_setting('application_name')))";

/// The signal is repeated: after the first, a backend can block on telling a frozen client why.
void end_backends(connection& database, const std::string& condition) {
  const std::string backends =
      fmt::format("FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND {}", condition);
  if (wait_for(database, "SELECT count(pg_terminate_backend(pid)) = 0 " + backends)) return;
  throw failure(
      fmt::format("a connection to {} does not end", database.name()),
      fmt::format("Its process is {}.", database.run("SELECT min(pid) " + backends).text()),
      "See what it waits for in pg_stat_activity.");
}

/// A backend reads the database's settings before it shows in pg_stat_activity, and has the
/// database locked in between.
void wait_for_logins(connection& database) {
  const std::string logins = fmt::format(
      "FROM pg_locks WHERE classid = 'pg_database'::regclass AND objid = {} AND pid NOT IN "
      "(SELECT pid FROM pg_stat_activity WHERE datid IS NOT NULL)",
      this_database);
  const std::string pids = database.run("SELECT array_agg(pid) " + logins).text();
  if (pids.empty()) return;
  wait_for(database, fmt::format("SELECT count(*) = 0 {} AND pid = ANY ('{}')", logins, pids));
}

/// With its start, since a later backend may get the same process id.
result find_leader(connection& primary) {
  return primary.run(
      fmt::format("SELECT pid, backend_start FROM pg_locks JOIN pg_stat_activity USING (pid) "
                  "WHERE locktype = 'advisory' AND granted AND database = {} "
                  "AND (classid, objid, objsubid) = ({}, {}, 1)",
                  this_database, leader_lock >> 32, leader_lock & 0xffffffff));
}

}  // namespace

bool wait_for(connection& database, const std::string& query) {
  const auto deadline = steady_clock::now() + longest_wait;
  for (milliseconds pause{1}; !database.run(query).flag();
       pause = std::min(pause * 2, longest_pause)) {
    if (steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(pause);
  }
  return true;
}

void end_connections(connection& database, whose connections) {
  const std::string now = database.run("SELECT clock_timestamp()").text();
  wait_for_logins(database);
  end_backends(database,
               fmt::format("datid = {} AND usesysid IS NOT NULL AND backend_start < '{}' "
                           "AND ({}) IS NOT TRUE",
                           this_database, now, connections == whose::clients ? is_own : "false"));
}

void take_lead(connection& primary) {
  if (!wait_for(primary, fmt::format("SELECT pg_try_advisory_lock({})", leader_lock))) {
    throw failure(fmt::format("another hihooi leads the primary {}", primary.name()),
                  "It shows in pg_stat_activity as \"hihooi capture\".", "Stop that one first.");
  }
  const std::string slot = slot_name(primary);
  if (!wait_for(primary, fmt::format("SELECT NOT EXISTS (SELECT FROM pg_replication_slots "
                                     "WHERE slot_name = '{}' AND active)",
                                     slot))) {
    throw failure(fmt::format("another program reads the replication slot {}", slot), {},
                  "Stop it. pg_replication_slots.active_pid names its process.");
  }
}

void give_up_lead(connection& primary) {
  primary.run("SELECT pg_advisory_unlock_all()");
}

bool is_led(connection& primary) {
  return find_leader(primary).rows() > 0;
}

void evict_leader(connection& primary, const std::function<bool()>& still_leads) {
  const result leader = find_leader(primary);
  if (leader.rows() == 0 || !still_leads()) return;
  end_backends(primary, fmt::format("pid = {} AND backend_start = '{}'", leader.text(0, 0),
                                    leader.text(0, 1)));
}

}  // namespace hihooi::engines::postgresql
