#include "engines/postgresql/adoption/review.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/own_schema.hpp"
#include "engines/postgresql/programs.hpp"
#include "engines/postgresql/seed_facts.hpp"
#include "engines/postgresql/seeding.hpp"

namespace hihooi::engines::postgresql {
namespace {

// An index is usable as in hihooi.keyed_tables, which a database has only after its first start.
constexpr const char* keyless_tables = R"(
  WITH usable AS (
    SELECT indrelid, indexrelid, indisprimary, indisreplident FROM pg_index
    WHERE indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL
      AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = indrelid AND attnum = ANY (indkey)
                        AND (attgenerated <> '' OR NOT attnotnull AND NOT indisprimary
                                                                  AND NOT indisreplident)))
  SELECT c.oid::regclass, relreplident = 'f', 'ALTER TABLE ' || c.oid::regclass || coalesce(
    (SELECT CASE WHEN indisprimary THEN ' REPLICA IDENTITY DEFAULT'
                 ELSE format(' REPLICA IDENTITY USING INDEX %I', i.relname) END
     FROM usable JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = c.oid
     ORDER BY indisprimary DESC, i.relname LIMIT 1),
    (SELECT format(' ADD %I bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY%s', name,
                   CASE WHEN relreplident <> 'd' THEN ', REPLICA IDENTITY DEFAULT' END)
     FROM unnest('{id, row_id}'::name[]) name
     WHERE NOT relispartition AND NOT relhassubclass AND reloftype = 0
       AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)
       AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = name)
     ORDER BY name LIMIT 1))
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind = 'r' AND relpersistence = 'p' AND c.oid >= 16384
    AND nspname NOT IN ('hihooi', 'information_schema')
    AND NOT EXISTS (SELECT FROM usable WHERE indrelid = c.oid AND CASE relreplident
                      WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END)
  ORDER BY nspname, relname)";

constexpr const char* primary_only_objects = R"(
  SELECT format('%s (%s)', oid::regclass, CASE relkind WHEN 'm' THEN 'materialized view'
                  WHEN 'f' THEN 'foreign table' ELSE 'unlogged table' END)
  FROM pg_class WHERE (relkind IN ('m', 'f') OR relkind = 'r' AND relpersistence = 'u')
                  AND relnamespace::regnamespace::text <> 'hihooi'
  UNION ALL SELECT 'all large objects' WHERE EXISTS (SELECT FROM pg_largeobject_metadata)
  UNION ALL SELECT 'all security labels' WHERE EXISTS (SELECT FROM pg_seclabel)
  UNION ALL SELECT format('%I (publication)', pubname) FROM pg_publication
  WHERE pubname !~ '^hihooi_[0-9a-f]{32}$'
  UNION ALL SELECT format('%I (subscription)', subname) FROM pg_subscription
  WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database())
  ORDER BY 1)";

constexpr const char* publications_of_everything = R"(
  SELECT quote_ident(pubname) FROM pg_publication
  WHERE puballtables AND pubname !~ '^hihooi_[0-9a-f]{32}$' ORDER BY 1)";

// Those that initdb took from the machine, which a dump does not create.
constexpr const char* collations = R"(
  SELECT quote_ident(collname), pg_collation_actual_version(oid) FROM pg_collation
  WHERE oid < 16384 AND collprovider <> 'd' AND {}
  UNION ALL SELECT 'of the database', pg_database_collation_actual_version(oid)
  FROM pg_database WHERE datname = current_database())";

constexpr const char* own_objects = R"(
  SELECT to_regnamespace('hihooi') IS NOT NULL,
         EXISTS (SELECT FROM pg_event_trigger WHERE evtname = '0_hihooi_end'),
         EXISTS (SELECT FROM pg_event_trigger WHERE evtname = '0_hihooi_watch'),
         EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = $1))";

using versions = std::map<std::string, std::string>;

versions versions_from(connection& database, const std::string& query) {
  const result listed = database.run(query);
  versions found;
  for (int row = 0; row < listed.rows(); ++row) found[listed.text(row, 0)] = listed.text(row, 1);
  return found;
}

void review_keys(connection& primary, findings& found) {
  const result tables = primary.run(keyless_tables);
  std::vector<std::string> statements;
  for (int row = 0; row < tables.rows(); ++row) {
    if (!tables.text(row, 2).empty()) statements.push_back(tables.text(row, 2));
  }
  warn_of_keyless(tables.first_column(), statements, found);
}

void review_replication(connection& primary, findings& found) {
  for (const std::string& name : primary.run(publications_of_everything).first_column()) {
    found.add(severity::warning,
              failure(fmt::format("the publication {} would include hihooi's own tables", name),
                      "It is FOR ALL TABLES, and its subscribers lack those of schema hihooi.",
                      "Create it again FOR TABLES IN SCHEMA, with your own schemas."));
  }
  if (!capture_mode_of(primary.url()).uses_slot()) return;
  if (primary.run("SHOW synchronous_standby_names").text().find('*') != std::string::npos) {
    found.add(severity::warning,
              failure("PostgreSQL would count hihooi as a synchronous standby",
                      "synchronous_standby_names has a *.", "Name your standbys there instead."));
  }
  if (primary.run("SHOW max_slot_wal_keep_size").text() == "-1") {
    found.add(severity::note,
              failure("the primary will keep all WAL while hihooi is stopped",
                      "max_slot_wal_keep_size is -1. Past a limit, replicas are seeded again.",
                      with_statements("Choose a size that its disk can spare, and run:",
                                      {"ALTER SYSTEM SET max_slot_wal_keep_size = '10GB'",
                                       "SELECT pg_reload_conf()"})));
  }
}

void review_extensions(connection& primary, connection& replica, findings& found) {
  const versions offered =
      versions_from(replica, "SELECT name, default_version FROM pg_available_extensions");
  for (const auto& [name, version] :
       versions_from(primary, "SELECT extname, extversion FROM pg_extension")) {
    const auto there = offered.find(name);
    if (there == offered.end()) {
      found.add(severity::error,
                failure(fmt::format("the replica lacks the extension {}", name),
                        "The primary has it, so seeding would fail.",
                        fmt::format("On the replica's machine, install the package that has "
                                    "{}.control. hihooi creates the extension.",
                                    name)));
    } else if (there->second != version) {
      found.add(severity::warning,
                failure(fmt::format("the replica would get another version of {}", name),
                        fmt::format("The primary has {}, and the replica's server offers {}.",
                                    version, there->second),
                        with_statements(
                            "Install the same package on both machines, and run on the primary:",
                            {fmt::format("ALTER EXTENSION {} UPDATE", quote_name(name))})));
    }
  }
}

void review_collations(connection& primary, connection& replica, findings& found) {
  // An older server, which is an error anyway, cannot answer.
  if (std::min(primary.major_version(), replica.major_version()) < 15) return;
  const versions offered = versions_from(replica, fmt::format(collations, "true"));
  constexpr const char* is_used =
      "oid IN (SELECT refobjid FROM pg_depend WHERE refclassid = 'pg_collation'::regclass)";
  for (const auto& [name, version] : versions_from(primary, fmt::format(collations, is_used))) {
    const auto there = offered.find(name);
    if (there == offered.end()) {
      found.add(severity::error,
                failure(fmt::format("the replica lacks the collation {}", name),
                        "The primary uses it, so seeding would fail.",
                        with_statements("Install that locale on the replica's machine, restart "
                                        "PostgreSQL there, and run:",
                                        {"SELECT pg_import_system_collations('pg_catalog')"})));
    } else if (there->second != version && !version.empty() && !there->second.empty()) {
      found.add(severity::warning,
                failure(fmt::format("the collation {} may sort otherwise on the replica", name),
                        fmt::format("Its version is {} on the primary, and {} there.", version,
                                    there->second),
                        "Give both machines the same version of the C library and of ICU."));
    }
  }
}

}  // namespace

void review_primary(connection& primary, findings& found) {
  found.attempt([&] { check_capacity(primary, "the primary"); });
  for (const char* program : {"pg_dump", "pg_restore"}) {
    found.attempt([&] { find_program(program, primary.major_version()); });
  }
  for (const failure& doubt : doubts_about_schema(primary)) found.add(severity::warning, doubt);
  review_keys(primary, found);
  note_primary_only(primary.run(primary_only_objects).first_column(), found);
  review_replication(primary, found);
}

void review_replica(connection& primary, connection& replica, findings& found) {
  found.attempt([&] { check_alike(primary.major_version(), locale_of(primary), replica); });
  review_extensions(primary, replica, found);
  const capture_mode& mode = capture_mode_of(primary.url());
  note_if_unpromotable([&] { mode.check_capacity(replica, "the replica"); }, found);
  review_collations(primary, replica, found);
}

std::vector<std::string> additions_to(connection& primary) {
  const std::string slot = slot_name(primary);
  const result has = primary.run(own_objects, {slot});
  std::vector<std::string> added;
  if (!has.flag(0, 0)) added.emplace_back("the schema hihooi, which pg_dump leaves out");
  if (!has.flag(0, 1)) {
    added.emplace_back("five event triggers named 0_hihooi_*, which log DDL");
    added.emplace_back("a publication of all tables, named hihooi_ and the cluster's id");
  }
  if (capture_mode_of(primary.url()).uses_slot()) {
    if (!has.flag(0, 3)) added.push_back("the logical replication slot " + slot);
  } else if (!has.flag(0, 2)) {
    added.emplace_back("the event trigger 0_hihooi_watch");
    added.emplace_back("the triggers 0_hihooi_rows and 0_hihooi_truncate on each table");
  }
  const result tables = primary.run(keyless_tables);
  for (int row = 0; row < tables.rows(); ++row) {
    if (!tables.flag(row, 1)) added.push_back("REPLICA IDENTITY FULL on " + tables.text(row, 0));
  }
  return added;
}

}  // namespace hihooi::engines::postgresql
