#include "engines/postgresql/installation.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/findings.hpp"
#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/own_schema.hpp"
#include "engines/postgresql/sql/scripts.hpp"
#include "engines/postgresql/upgrade.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr int oldest_version = 15;

/// What hihooi does there that this login may not. No grant allows the first two.
std::string lacking_rights(connection& database, std::string_view part) {
  if (part != "primary") {
    return "Only a superuser may copy the primary's superusers and their passwords, and keep the "
           "schema hihooi there.";
  }
  std::string lacking =
      "Only a superuser may create the event triggers that capture DDL, and the publication FOR "
      "ALL TABLES that captures rows. No grant or other attribute allows either.";
  if (!database.run("SELECT has_table_privilege('pg_authid', 'SELECT')").flag()) {
    lacking += " Nor may it read pg_authid, by which hihooi checks clients' passwords.";
  }
  return lacking;
}

/// Each table in a transaction of its own, so as never to hold one lock while waiting for another.
void give_identities(connection& database) {
  const result tables = database.run("SELECT oid FROM hihooi.unidentified_tables");
  for (const std::string& oid : tables.first_column()) {
    database.run(fmt::format("SELECT hihooi.keep_identity({})", oid));
  }
}

/// An earlier hihooi's lets anything into the schema.
void renew_caller_trigger(connection& primary) {
  const std::string source =
      primary.run("SELECT prosrc FROM pg_proc WHERE oid = 'hihooi.note_caller'::regproc").text();
  if (sql::caller_trigger.find(source) != std::string_view::npos) return;
  primary.run(fmt::format("{} {} COMMIT", begin_quietly, sql::caller_trigger));
}

}  // namespace

installed_as find_installation(connection& database) {
  const result found = database.run(
      "SELECT to_regnamespace('hihooi') IS NOT NULL, to_regclass('hihooi.format') IS NOT NULL, "
      "to_regclass('hihooi.cluster') IS NOT NULL");
  if (!found.flag(0, 0)) return installed_as::nothing;
  if (!found.flag(0, 1)) return installed_as::foreign;
  const std::uint64_t version = format_of(database);
  if (version > sql::format_version) {
    throw failure(fmt::format("a newer hihooi has set up {}", database.name()),
                  fmt::format("Its schema hihooi has format {}, and this program knows format {}.",
                              version, sql::format_version),
                  "Upgrade hihooi.");
  }
  return found.flag(0, 2) ? installed_as::primary : installed_as::replica;
}

std::uint64_t format_of(connection& database) {
  return database.run("SELECT max(version) FROM hihooi.format").number();
}

std::string cluster_id_of(connection& primary) {
  return primary.run("SELECT id FROM hihooi.cluster").text();
}

standing standing_of(connection& primary) {
  // Format 1 has no such column.
  const std::string found =
      primary.run("SELECT to_jsonb(c) ->> 'standing' FROM hihooi.cluster c").text();
  if (found == "promoting") return standing::promoting;
  return found == "retired" ? standing::retired : standing::leading;
}

void check_standing(connection& primary) {
  const standing found = standing_of(primary);
  if (found == standing::retired) {
    throw failure(fmt::format("{} is a retired primary", primary.name()),
                  "Another database has taken its place, and may have later commits.",
                  "Use that one as the primary. This one rejoins by: hihooi replica rebuild NAME");
  }
  if (found == standing::promoting) {
    throw failure(fmt::format("the promotion of {} is unfinished", primary.name()), {},
                  "Run hihooi promote again.");
  }
}

std::string restart_hint(std::string_view setting, std::string_view value) {
  return with_statements("As a superuser, run this, and then restart PostgreSQL:",
                         {fmt::format("ALTER SYSTEM SET {} = {}", setting, value)});
}

void check_server(connection& database, std::string_view part) {
  std::vector<failure> faults;
  const int version = database.major_version();
  if (version < oldest_version) {
    faults.emplace_back(fmt::format("the {} {} is too old", part, database.name()),
                        fmt::format("It runs PostgreSQL {}.", version),
                        fmt::format("Upgrade it to PostgreSQL {} or later.", oldest_version));
  }
  const result state = database.run(
      "SELECT pg_is_in_recovery(), current_setting('is_superuser') = 'on', "
      "quote_ident(session_user)");
  if (state.flag(0, 0)) {
    faults.emplace_back(fmt::format("the {} {} is a standby", part, database.name()),
                        "hihooi must write to it.", "Use a server that is not in recovery.");
  }
  if (!state.flag(0, 1)) {
    faults.emplace_back(
        fmt::format("the login of the {} {} is not a superuser", part, database.name()),
        lacking_rights(database, part),
        with_statements("Use another login, or as a superuser run:",
                        {fmt::format("ALTER ROLE {} SUPERUSER", state.text(0, 2))}));
  }
  refuse_for(std::move(faults));
}

void check_capacity(connection& database, std::string_view subject) {
  capture_mode_of(database.url()).check_capacity(database, subject);
}

void check_primary(connection& database) {
  check_server(database, "primary");
  const installed_as installed = find_installation(database);
  if (installed == installed_as::primary) check_standing(database);
  if (installed == installed_as::replica) {
    throw failure(fmt::format("the primary {} is a replica of hihooi's", database.name()), {},
                  "Check that the URLs of the primary and the replicas are not swapped.");
  }
  if (installed == installed_as::foreign) {
    throw failure("the primary has a schema named hihooi that hihooi did not make", {},
                  with_statements("Rename it:", {"ALTER SCHEMA hihooi RENAME TO hihooi_own"}));
  }
  check_capacity(database, "the primary");
}

std::string slot_name(connection& database) {
  return database.run("SELECT 'hihooi_' || oid FROM pg_database WHERE datname = current_database()")
      .text();
}

void drop_slot(connection& database) {
  database.run(fmt::format(
      "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = '{}'",
      slot_name(database)));
}

bool has_hooks(connection& primary) {
  return primary
      .run(R"(SELECT EXISTS (SELECT FROM pg_publication
                             WHERE pubname = hihooi.publication() AND puballtables AND pubinsert
                               AND pubupdate AND pubdelete AND pubtruncate AND NOT pubviaroot)
                     AND 5 = (SELECT count(*) FROM pg_event_trigger
                              WHERE starts_with(evtname, '0_hihooi_') AND evtenabled = 'A'
                                AND evtname <> '0_hihooi_watch'))")
      .flag();
}

void install_on_primary(connection& database) {
  if (find_installation(database) == installed_as::nothing) {
    database.run(fmt::format("{} {} COMMIT", begin_quietly, create_schema(installed_as::primary)));
  }
  upgrade_primary(database);
  renew_caller_trigger(database);
  for (const failure& doubt : doubts_about_schema(database)) spdlog::warn("{}", doubt.one_line());
  if (!has_hooks(database)) {
    // Once published, a table without an identity would refuse the application's updates.
    give_identities(database);
    database.run(fmt::format("{} {} {} {} UPDATE hihooi.cluster SET history = 0; COMMIT",
                             begin_quietly, sql::drop_event_triggers, sql::publication,
                             sql::event_triggers));
  }
  give_identities(database);
}

void install_on_replica(connection& database, const std::string& cluster_id, bool shares_roles,
                        const std::string& fill) {
  database.run(
      fmt::format("{} DROP SCHEMA IF EXISTS hihooi CASCADE; {} "
                  "INSERT INTO hihooi.progress VALUES ({}, {}); {}; COMMIT",
                  begin_quietly, create_schema(installed_as::replica), quote_literal(cluster_id),
                  shares_roles, fill));
}

void replace_schema(connection& database, installed_as part, const std::string& fill) {
  check_no_strays(database);
  database.run(fmt::format("ALTER SCHEMA hihooi RENAME TO {}; {} {}", former_schema,
                           create_schema(part), fill));
  drop_own_schema(database, former_schema);
}

}  // namespace hihooi::engines::postgresql
