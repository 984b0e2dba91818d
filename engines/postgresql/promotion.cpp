#include "engines/postgresql/promotion.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/own_identity.hpp"
#include "engines/postgresql/own_schema.hpp"
#include "engines/postgresql/sql/scripts.hpp"
#include "engines/postgresql/survey.hpp"
#include "engines/postgresql/upgrade.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr const char* unsurveyed =
    "the state of the primary's sequences, triggers and checks, which this replica has not "
    "received yet";

constexpr const char* losses_query = R"(
  SELECT jsonb_array_elements_text(hihooi.surveyed('losses'))
  UNION ALL
  SELECT format('the rows of the materialized view %s, until it is refreshed', name)
  FROM hihooi.populated_views WHERE NOT is_quick)";

// As on the primary, functions that a view calls find their tables by the usual search path.
constexpr const char* waking_statements = R"(
  SELECT statement FROM (
    SELECT 0, value #>> '{}' FROM hihooi.kept WHERE kind = 'firing'
    UNION ALL
    SELECT rank, format('SET LOCAL search_path = "$user", public; '
                        'REFRESH MATERIALIZED VIEW %s; RESET search_path', name)
    FROM hihooi.populated_views WHERE is_quick) _(rank, statement)
  ORDER BY rank)";

constexpr const char* set_own_settings = R"(
  SELECT hihooi.write_settings(role, key[2]::boolean, value)
  FROM hihooi.kept, hihooi.role_name(key[1]) role, hihooi.progress
  WHERE CASE WHEN kind = 'settings' AND role = quote_ident(session_user)
             THEN key[2]::boolean OR NOT shares_roles END)";

constexpr const char* restore_identities = R"(
  SELECT format('ALTER TABLE ONLY %s REPLICA IDENTITY %s', name, {})
  FROM jsonb_each_text(hihooi.surveyed('identities')) had(name, original)
  JOIN pg_class c ON c.oid = to_regclass(name))";

// It keeps what it needs to follow the old primary again, should it never serve.
constexpr const char* inherit_from_replica = R"(
  UPDATE hihooi.cluster SET id = cluster_id, epoch = greatest(p.epoch, {1}), standing = 'promoting',
    as_replica = jsonb_build_object('shares_roles', shares_roles,
      'roles', (SELECT jsonb_agg(r) FROM {0}.roles r), 'kept', (SELECT jsonb_agg(k) FROM {0}.kept k),
      'survey', (SELECT jsonb_object_agg(name, value) FROM {0}.survey))
  FROM {0}.progress p;
  INSERT INTO hihooi.identities
  SELECT to_regclass(i.key), i.value FROM {0}.survey s, jsonb_each_text(
    CASE name WHEN 'identities' THEN s.value END) i WHERE to_regclass(i.key) IS NOT NULL;)";

/// Throws failure unless it is a seeded replica.
history_id history_of(connection& replica) {
  if (find_installation(replica) == installed_as::replica) {
    const result progress = replica.run("SELECT history FROM hihooi.progress");
    if (!progress.text().empty()) return history_id{progress.number()};
  }
  throw not_seeded(replica.name());
}

/// A cluster without a primary is worse than a statement that the operator must run again.
void run_what_works(connection& database, const std::vector<std::string>& statements) {
  for (const std::string& statement : statements) {
    try {
      database.run("SAVEPOINT waking; SET LOCAL statement_timeout = '10s'");
      database.run(statement + "; RESET statement_timeout; RELEASE waking");
    } catch (const sql_error& error) {
      if (error.is_lock_conflict()) throw;
      database.run("ROLLBACK TO waking; RELEASE waking");
      spdlog::error("{} differs from the old primary until this succeeds: {}: {}", database.name(),
                    statement, error.what());
    }
  }
}

/// In one transaction, brings to life all that a replica mutes, and runs
/// `replace_own_schema`. Event triggers come last, so that they see none of it.
void wake(connection& replica, source_position archived,
          const std::function<void()>& replace_own_schema) {
  end_connections(replica, whose::everyones);
  upgrade_replica(replica);
  for (const std::string& batch : sequence_batches(replica)) {
    capture_mode_of(replica.url()).advance_sequences(replica, batch, archived);
  }
  replica.run(fmt::format("{} LOCK hihooi.progress; SELECT hihooi.unmute_checks(); {}",
                          begin_quietly, set_own_settings));
  run_what_works(replica, replica.run(waking_statements).first_column());
  const result event_triggers =
      replica.run("SELECT value #>> '{}' FROM hihooi.kept WHERE kind = 'event trigger'");
  replace_own_schema();
  run_what_works(replica, event_triggers.first_column());
  replica.run("COMMIT");
}

}  // namespace

std::vector<std::string> check_promotion(connection& replica) {
  check_server(replica, "replica");
  if (find_installation(replica) == installed_as::primary) {
    if (standing_of(replica) == standing::retired) check_standing(replica);
    return {};
  }
  history_of(replica);
  check_no_strays(replica);
  check_capacity(replica, "the replica");
  capture_mode_of(replica.url()).ready_successor(replica);
  if (format_of(replica) < sql::format_version ||
      replica.run("SELECT hihooi.surveyed('since') IS NULL").flag()) {
    return {unsurveyed};
  }
  return replica.run(losses_query).first_column();
}

void promote(connection& replica, const resume_point& archived) {
  const bool has_history = archived.history != history_id{};
  if (find_installation(replica) != installed_as::primary) {
    if (history_of(replica) != archived.history && has_history) {
      throw of_another_history(replica.name());
    }
    check_capacity(replica, "the replica");
    wake(replica, archived.position, [&] {
      replace_schema(replica, installed_as::primary,
                     fmt::format(inherit_from_replica, former_schema, number(archived.leader)));
      replica.run(fmt::format("{} {}", sql::publication, sql::event_triggers));
    });
  }
  if (standing_of(replica) != standing::promoting) return check_standing(replica);
  if (has_history) capture_mode_of(replica.url()).continue_history(replica, archived);
  replica.run("UPDATE hihooi.cluster SET standing = 'leading'");
}

void make_standalone(connection& replica) {
  if (find_installation(replica) == installed_as::nothing) return;
  history_of(replica);
  wake(replica, {}, [&] {
    run_what_works(replica,
                   replica.run(fmt::format(restore_identities, own_identity)).first_column());
    check_droppable(replica);
    drop_own_schema(replica);
  });
}

// Servers that were cloned from one another can have equal slots, and an old primary may linger.
bool is_beside_successor(connection& replica, const std::string& announcement) {
  const result found = replica.run(
      "SELECT database, $1::jsonb ->> 'reign' FROM pg_replication_slots "
      "WHERE slot_name = $1::jsonb ->> 'slot' AND database <> current_database() "
      "UNION SELECT datname, $1::jsonb ->> 'reign' FROM pg_database "
      "WHERE 'journal_' || oid = $1::jsonb ->> 'slot' AND datallowconn "
      "AND datname <> current_database()",
      {announcement});
  if (found.rows() == 0) return false;
  config::database_url url = replica.url();
  url.database = found.text(0, 0);
  connection neighbour(url, "replica", replica.stop_token());
  return find_installation(neighbour) == installed_as::primary &&
         neighbour.run("SELECT to_jsonb(c) ->> 'reign' FROM hihooi.cluster c").text() ==
             found.text(0, 1);
}

}  // namespace hihooi::engines::postgresql
