#include "actors/session/traffic/fallback.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "actors/session/traffic/outline.hpp"

namespace hihooi::actors {
namespace {

/// In both, `{0}` stands for the tables that the statement reads.
struct counsel {
  std::string_view reason;
  std::string_view advice;
};

counsel counsel_for(fallback_cause cause) {
  switch (cause) {
    case fallback_cause::temporary_objects:
      return {"its connection has, or may have, temporary objects",
              "Drop temporary tables after use, or read on another connection."};
    case fallback_cause::hidden_state:
      return {"its connection holds state that cannot be read back",
              "Read on a connection that has not used setseed, LOAD, or set_config with a "
              "computed name."};
    case fallback_cause::idle_timeout:
      return {"its connection has an idle timeout, which could end it while a replica reads",
              "Set idle_session_timeout and idle_in_transaction_session_timeout to 0 for this "
              "role."};
    case fallback_cause::serializable:
      return {"its transaction is SERIALIZABLE",
              "Use READ COMMITTED, or REPEATABLE READ, READ ONLY, where that is enough. See also "
              "default_transaction_isolation."};
    case fallback_cause::repeatable_read:
      return {"its REPEATABLE READ transaction has its snapshot on the primary",
              "Begin the transaction READ ONLY if it writes nothing. If it is so already, raise "
              "routing.snapshot_wait."};
    case fallback_cause::after_write:
      return {"its transaction has written, and routing.reads_in_write_transactions is false",
              "Set routing.reads_in_write_transactions to true, or read before the first write."};
    case fallback_cause::after_schema_change:
      return {"its transaction has changed the schema, or has run code that may have",
              "Run the read outside that transaction."};
    case fallback_cause::transaction_time:
      return {"it reads its transaction's time, which only the primary knows",
              "Pass the time as a parameter in place of now(), or read outside a transaction."};
    case fallback_cause::unspecific: break;
  }
  return {};
}

counsel counsel_for(route_reason reason) {
  switch (reason) {
    case route_reason::route_setting:
      return {"hihooi.route is primary",
              "Reset hihooi.route in the connection, its options or its role. Reads on replicas "
              "are as fresh at the level strong."};
    case route_reason::session_state:
      return {"its connection has settings that hihooi must first read from the primary",
              "Keep connections open, and change their settings once, not for each request."};
    case route_reason::transaction:
      return {"its transaction stays on the primary",
              "Run the read outside the transaction, and send BEGIN and SET TRANSACTION as "
              "statements of their own."};
    case route_reason::own_writes:
      return {"its own transaction has written to {0}",
              "Read {0} before the write or after the commit, or use RETURNING. Naming the "
              "primary key in both statements lets hihooi tell their rows apart."};
    case route_reason::lagging:
      return {"no replica had the latest write to {0}",
              "Resume any paused replica, and see the replicas' lag. Read {0} by primary key, or "
              "only the columns that are needed. If an older answer will do, set "
              "hihooi.max_staleness, or hihooi.consistency to session or weak."};
    case route_reason::committing:
      return {
          "a commit in flight was writing to {0}",
          "Read and write {0} by primary key, so that fewer of them overlap. If an older "
          "answer will do, set hihooi.max_staleness, or hihooi.consistency to session or weak."};
    case route_reason::no_replica:
      return {"no replica was serving",
              "Bring back the replicas that hihooi status shows as down or failed, or run hihooi "
              "replica add."};
    case route_reason::catalog_outdated:
      return {"the schema had just changed",
              "This passes by itself. If it is frequent, keep schema changes out of the regular "
              "workload."};
    case route_reason::not_ready:
      return {"capture had not caught up with the primary",
              "This passes after a start. If it lasts, see Capture in hihooi status."};
    case route_reason::replica_busy:
      return {"the replica had no free connection", "Raise pool.size, or add a replica."};
    case route_reason::replica_error:
      return {"the replica did not answer it",
              "If it fails on the primary too, correct the statement. Otherwise see hihooi's log "
              "and the replica's."};
    case route_reason::other_engine:
      return {"a replica of another engine may read {0} differently",
              "Read {0} by primary key, or add a replica of the primary's engine. hihooi explain "
              "names the obstacle."};
    case route_reason::not_held:
      return {"no partial replica was sure to hold all that it reads of {0}",
              "Give one replica all of those tables, or name a filter's column in the condition. "
              "hihooi explain says what each lacks."};
    case route_reason::diversity:
      return {"hihooi.diversity keeps it to the primary and its twin",
              "Set hihooi.diversity to off for reads that need no check."};
    case route_reason::first_run:
      return {"each role runs it once on the primary before another engine may answer it",
              "Nothing is needed, unless the schema changes often."};
    default:
      return {"it came with other statements or messages that the primary must answer",
              "Send it by itself, and fetch all of its rows at once."};
  }
}

/// Advice for the obstacles that begin with `prefix` and hold `mark`. `{0}` is the name between.
struct obstacle_rule {
  std::string_view prefix;
  std::string_view mark;
  std::string_view advice;
};

constexpr auto obstacle_rules = std::to_array<obstacle_rule>({
    {"calls the function ", ", which may do anything",
     "hihooi cannot see what {0} does, and counts the statement as a write. Write {0} in SQL or "
     "PL/pgSQL, or declare it IMMUTABLE if it is."},
    {"calls the function ", "",
     "Call {0} in a statement of its own, so that a replica can serve the rest."},
    {"calls the unknown function ", "", "Check the name and the arguments of {0}."},
    {"names the unknown relation ", "",
     "Check the name {0}. If it is a temporary table, only its own connection can read it."},
    {"runs dynamic SQL", "",
     "Replace EXECUTE with static SQL in the function that it calls. Until then it counts as a "
     "write."},
    {"reads the system column ", "", "Leave out {0}, which differs on each server."},
    {"uses the type ", "", "Values of the type {0} differ on each server. Read names instead."},
    {"reads ", " (unlogged table)", "Make {0} a logged table, with ALTER TABLE … SET LOGGED."},
    {"reads ", " (materialized view)",
     "Replicas do not hold the rows of {0}. Use a view, or keep the result in a table."},
    {"reads ", " (system catalog)",
     "Each server has its own {0}. Keep the answer in the application, if it is asked for often."},
    {"reads ", " (",
     "Replicas do not hold {0}. Read it in a statement of its own, or copy it to a plain table."},
    {"locks rows", "",
     "Leave out FOR UPDATE or FOR SHARE, unless the transaction goes on to rely on the lock."},
    {"is a COPY", "", "Use a plain SELECT in place of COPY."},
    {"declares a cursor", "", "Use a plain SELECT, and page through the rows by key."},
    {"shows a plan", "", "Nothing is needed: a plan comes from the primary."},
    {"cannot be read", "", "Use the client encoding UTF8, with standard_conforming_strings on."},
    {"cannot be parsed", "", "Check its syntax, and keep to SQL that PostgreSQL's parser takes."},
    {"is too ", "", "Split it, or pass long lists as one parameter."},
    {"", "", "Move that part to a statement of its own, so that a replica can serve the rest."},
});

void advise_on_obstacle(fallback& entry, std::string_view obstacle) {
  // That setting's name is a constant of the statement.
  if (obstacle.starts_with("reads the setting ")) {
    entry.reason = "it reads one of the server's own settings";
    entry.advice = "Call current_setting in a statement of its own, and keep the answer.";
    return;
  }
  const obstacle_rule& rule = *std::ranges::find_if(obstacle_rules, [&](const obstacle_rule& each) {
    return obstacle.starts_with(each.prefix) &&
           obstacle.find(each.mark, each.prefix.size()) != std::string_view::npos;
  });
  std::string_view name = obstacle.substr(rule.prefix.size());
  if (!rule.mark.empty()) name = name.substr(0, name.find(rule.mark));
  entry.reason = fmt::format("it {}", obstacle);
  entry.advice = fmt::format(fmt::runtime(rule.advice), name);
}

}  // namespace

void advise(fallback& entry, fallback_kind kind, std::string_view obstacle,
            std::string_view tables) {
  std::string subject;
  append_printable(obstacle.empty() ? tables : obstacle, subject);
  if (!obstacle.empty()) return advise_on_obstacle(entry, subject);
  if (subject.empty()) subject = "its tables";
  const counsel words =
      kind.cause == fallback_cause::unspecific ? counsel_for(kind.reason) : counsel_for(kind.cause);
  entry.reason = fmt::format(fmt::runtime(words.reason), subject);
  entry.advice = fmt::format(fmt::runtime(words.advice), subject);
}

}  // namespace hihooi::actors
