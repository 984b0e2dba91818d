#include "actors/controller/record/record_merge.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "actors/partial.hpp"
#include "config/capture.hpp"
#include "config/diversity.hpp"
#include "config/failure.hpp"
#include "config/table_choice.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/passwords.hpp"

namespace hihooi::actors {
namespace {

using config::replica_settings;

bool is_same_database(const replica_settings& known, const replica_settings& named) {
  return known.url.scheme == named.url.scheme && place_of(known.url) == place_of(named.url) &&
         (!names_a_file(named.url) || named.node.empty() || named.node == known.node);
}

/// A file that the configuration gives no node stays on the one where it was first used.
void take_over(member& known, replica_settings named) {
  if (named.node.empty() && names_a_file(named.url)) named.node = known.settings.node;
  // Only the database that hihooi made an ordinary one may be emptied as such.
  if (!is_same_database(known.settings, named)) std::erase(known.emptying.cluster_ids, "");
  choose_tables(known, named.tables);
  known.settings = std::move(named);
  known.origin = member_origin::file;
}

void rename_by_url(cluster_record& record, const replica_settings& primary,
                   const std::vector<replica_settings>& replicas) {
  record.primary.settings.name = primary.name;
  std::vector<member> renamed;
  for (member& known : record.replicas) {
    const auto named = std::ranges::find_if(
        replicas, [&](const auto& each) { return is_same_database(known.settings, each); });
    if (named == replicas.end() && known.origin == member_origin::file) continue;
    if (named != replicas.end()) known.settings.name = named->name;
    if (known.settings.name == primary.name) known.settings.name += '_';
    renamed.push_back(std::move(known));
  }
  record.replicas = std::move(renamed);
}

void merge_primary(cluster_record& record, const std::vector<replica_settings>& databases) {
  const replica_settings known = record.primary.settings;
  const auto named = std::ranges::find(databases, known.name, &replica_settings::name);
  if (named != databases.end()) {
    if (!is_same_database(known, *named)) {
      record.generation = primary_generation{number(record.generation) + 1};
    }
    take_over(record.primary, *named);
    record.primary.settings.tables.clear();
  } else if (record.primary.origin == member_origin::file) {
    throw usage_failure(
        fmt::format("the configuration no longer names \"{}\", which is the primary", known.name),
        fmt::format("It is {}.", redacted(known.url)), "Give that as the url under [primary].");
  }
}

/// The file's replicas come first, in its order.
void merge_replicas(cluster_record& record, const std::vector<replica_settings>& databases) {
  const auto is_named = [&](const std::string& name) {
    return std::ranges::count(databases, name, &replica_settings::name) > 0;
  };
  std::erase_if(record.removed, [&](const std::string& name) { return !is_named(name); });
  std::vector<member> merged;
  for (const replica_settings& named : databases) {
    if (named.name == record.primary.settings.name || record.removed.contains(named.name)) continue;
    const member* known = record.find(named.name);
    member& replica = merged.emplace_back(known != nullptr ? *known : member{});
    // One that was removed, and added again under its old name, keeps the URL that it was given.
    if (replica.origin == member_origin::file || is_same_database(replica.settings, named)) {
      take_over(replica, named);
    }
  }
  for (const member& known : record.replicas) {
    if (known.origin != member_origin::file && !is_named(known.settings.name)) {
      merged.push_back(known);
    }
  }
  // The command that was draining it has ended with the last controller.
  for (member& replica : merged) {
    if (replica.standing == member_standing::draining) replica.standing = member_standing::active;
  }
  record.replicas = std::move(merged);
}

/// The file says how to capture whichever database is the primary now.
void merge_capture(cluster_record& record, const config::database_url& named) {
  const auto take = [&](replica_settings& database, const config::database_url& model) {
    if (captures_statements(named) && database.url.scheme != named.scheme) {
      throw usage_failure("statement capture needs every database to be PostgreSQL",
                          fmt::format("\"{}\" is {}.", database.name, database.url.scheme),
                          R"(Use capture = "rows".)");
    }
    database.url = captured_like(database.url, model);
    config::check_table_choice(database.tables, captures_statements(named));
  };
  take(record.primary.settings, named);
  set_signing_key(record.primary.settings.url, record.buffer_key);
  for (member& replica : record.replicas) take(replica.settings, {});
}

/// The pair would compare with one database, and the log would feed another.
void check_twin_name(const cluster_record& record, const replica_settings& twin) {
  const member* known = record.find(twin.name);
  if (record.primary.settings.name == twin.name ||
      (known != nullptr && known->origin != member_origin::file &&
       !is_same_database(known->settings, twin))) {
    throw usage_failure(fmt::format("the cluster has another database named \"{}\"", twin.name),
                        "That is the twin's name.",
                        "Remove or rename it, before you add [diversity].");
  }
}

}  // namespace

cluster_record merged_record(cluster_record record, const config::settings& settings) {
  const replica_settings primary{settings.primary.name, settings.primary.url,
                                 settings.primary.node};
  const config::database_url captured =
      with_default_choice(settings.primary.url, record.primary.settings.url);
  if (record.id.empty()) {
    record.id = wire::to_hex(wire::random_bytes(16));
    record.buffer_key = wire::to_hex(wire::random_bytes(32));
    record.primary.settings = primary;
  }
  if (record.primary.settings.name != primary.name &&
      is_same_database(record.primary.settings, primary)) {
    rename_by_url(record, primary, settings.replicas);
  }
  std::vector<replica_settings> databases = settings.replicas;
  databases.push_back(primary);
  const auto twin = std::ranges::find_if(settings.replicas, [&](const replica_settings& each) {
    return config::is_twin(settings.primary.url, each.name);
  });
  if (twin != settings.replicas.end()) {
    check_twin_name(record, *twin);
    // An ordinary replica that had this name may have been removed.
    record.removed.erase(twin->name);
  }
  merge_primary(record, databases);
  merge_replicas(record, databases);
  merge_capture(record, captured);
  if (twin != settings.replicas.end()) record.find(twin->name)->settings.url = twin->url;
  record.ack = settings.primary.ack;
  record.ack_timeout_ms = settings.primary.commit_ack_timeout.count();
  return record;
}

}  // namespace hihooi::actors
