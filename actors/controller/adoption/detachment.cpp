#include "actors/controller/adoption/detachment.hpp"

#include <fmt/format.h>

#include "actors/controller/adoption/footprints.hpp"
#include "actors/controller/adoption/stored_record.hpp"
#include "actors/controller/data_folder.hpp"
#include "actors/controller/own_databases.hpp"
#include "actors/controller/record/saved_state.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/wording.hpp"
#include "engines/added_databases.hpp"
#include "engines/partial/ends.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using engines::footprint;
using kind = footprint::kind;

/// As long as a server may take to notice that a hihooi was killed.
constexpr auto crash_grace = 5s;
constexpr auto look_patience = 20s;

footprint look_at(const config::database_url& url) {
  const time_limit limit{look_patience, {}};
  return footprint_of(url, limit.token());
}

void check_request(const cluster_record& record, const detach_request& request) {
  if (record.handover.stage != handover_stage::none) {
    throw failure(fmt::format("the promotion of \"{}\" is unfinished", record.handover.successor),
                  {},
                  "A running hihooi finishes it, or calls it off. Run hihooi detach after that.");
  }
  for (const std::string& name : request.release) {
    const member* database = record.find(name);
    if (database != nullptr && is_partial(database->settings)) {
      throw failure(fmt::format("replica \"{}\" is partial", name),
                    "Once released, nothing would tell that it lacks tables or rows.",
                    "Release one that holds all, or first let this one hold all.");
    }
    if (database != nullptr || record.removed.contains(name)) continue;
    throw usage_failure(
        fmt::format("there is no replica or former primary named {}", config::quote(name)), {},
        config::suggest(name, record.replica_names()));
  }
}

/// Without etcd only the controller's node has the record, and no other may make one up.
void check_node(const cluster_record& record, const config::settings& settings) {
  std::error_code unknown;
  if (record.revision != 0 || !settings.cluster.etcd.empty() ||
      !fs::exists(settings.cluster.certificates, unknown) || !read_admin_token(settings.data_dir)) {
    return;
  }
  throw failure("this node does not have the cluster's record", {},
                "Run hihooi detach on the controller's node.");
}

/// A record that was lost does not tell of promotions, but the databases do.
footprint find_primary(cluster_record& record) {
  footprint named = look_at(record.primary.settings.url);
  if (named.what == kind::nothing || named.what == kind::primary) return named;
  for (member& other : record.replicas) {
    footprint found;
    engines::findings{}.attempt([&] { found = look_at(other.settings.url); });
    // A primary of another engine has a new id.
    if (found.what != kind::primary ||
        (found.cluster_id != named.cluster_id && !is_mixed(record, other.settings))) {
      continue;
    }
    std::swap(record.primary, other);
    record.generation = primary_generation{number(record.generation) + 1};
    if (named.what == kind::former_primary) other.standing = member_standing::fenced;
    order_emptying(other, emptying_cause::primary_detached, named.cluster_id);
    return found;
  }
  throw failure(fmt::format("{} is not the primary", redacted(record.primary.settings.url)),
                fmt::format("It is a {}, and none of the replicas that answer has taken its place.",
                            named.what == kind::replica ? "replica" : "former primary"),
                "Give the present primary's url under [primary].");
}

void await_free_lead(const config::database_url& primary, const detach_request& request) {
  const std::unique_ptr<engines::adoption> database = engines::make_adoption(primary, {});
  database->check_detach();
  request.report("Waiting until no hihooi leads the primary", 0, 0);
  const std::chrono::seconds patience = request.has_just_stopped
                                            ? std::max(request.patience, crash_grace)
                                            : std::min(request.patience, crash_grace);
  if (!eventually(patience, {}, [&] { return !database->look().is_led; })) {
    throw engines::led_by_another(primary);
  }
}

/// The next start gives the primary a new id, and would refuse replicas that have this one.
void mark_for_emptying(cluster_record& record, const std::string& cluster_id) {
  for (member& replica : record.replicas) {
    order_emptying(replica, emptying_cause::primary_detached, cluster_id);
  }
}

/// The record has the id of each primary that was detached from it.
void check_is_ours(const member& database, const footprint& found, const detach_request& request) {
  const std::vector<std::string>& ours = database.emptying.cluster_ids;
  if (found.cluster_id.empty() || std::ranges::count(ours, found.cluster_id) > 0) return;
  const std::string& name = database.settings.name;
  if (database.must_be_emptied()) {
    throw failure(fmt::format("\"{}\" belongs to another cluster", name), {}, "Correct its url.");
  }
  if (request.force) return;
  throw failure(fmt::format("\"{}\" may belong to another cluster", name),
                "Neither the primary nor data_dir shows that it was of this one.",
                "Correct its url. If data_dir was deleted after a detach, add --force.");
}

/// The record may have lost its choice before it was seeded whole.
void refuse_if_partial(engines::replica& replica) {
  auto* divisible = dynamic_cast<engines::partial::divisible_replica*>(&replica);
  if (divisible != nullptr) engines::partial::check_is_whole(divisible->note());
}

void release(const member& database, const cluster_record& record, const detach_request& request) {
  const config::database_url& url = database.settings.url;
  const footprint found = is_missing_file(url) ? footprint{} : look_at(url);
  check_is_ours(database, found, request);
  if (found.what == kind::replica) {
    const auto engine = engines::make_replica_engine(url, record.primary.settings.url.scheme);
    refuse_if_partial(*engine->open_replica({}));
    engine->open_succession({})->make_standalone();
  } else if (!is_missing_file(url)) {
    engines::make_adoption(url, {})->detach(request.patience, request.report);
  }
}

std::optional<detach_outcome::leftover> leftover_on(const config::replica_settings& database) {
  if (is_missing_file(database.url)) return std::nullopt;
  const std::string how_to_keep =
      is_partial(database)
          ? "It holds only some tables or rows."
          : fmt::format("To keep it as an ordinary database, run hihooi detach --release {}.",
                        database.name);
  std::string what;
  try {
    switch (look_at(database.url).what) {
      case kind::nothing: return std::nullopt;
      case kind::replica: what = "keeps a copy of the data, which no longer follows"; break;
      case kind::former_primary:
        what = "is a former primary, and keeps its data, read-only, and what hihooi added";
        break;
      case kind::primary:
        return {{database.name, redacted(database.url),
                 "was a primary too, takes writes, and may have later commits than the one above",
                 "Compare the two before you use either. " + how_to_keep}};
    }
  } catch (const failure& error) {
    what = fmt::format("may keep a copy of the data; {}", error.what());
  }
  return {{database.name, redacted(database.url), what,
           how_to_keep + " " + engines::make_adoption(database.url, {})->how_to_discard()}};
}

detach_outcome detach_databases(const config::settings& settings, const detach_request& request,
                                data_folder& folder) {
  cluster_record record = stored_record(settings);
  check_request(record, request);
  check_node(record, settings);
  const auto store = [&] {
    store_next_revision(record, settings);
    folder.keep();
  };
  const footprint found = find_primary(record);
  const config::database_url primary = record.primary.settings.url;
  await_free_lead(primary, request);
  // First, since the id goes with the rest.
  if (found.what == kind::primary && !record.replicas.empty()) {
    mark_for_emptying(record, found.cluster_id);
    store();
  }
  request.report("Removing what hihooi added to the primary", 0, 0);
  detach_outcome outcome{
      redacted(primary),
      engines::make_adoption(primary, {})->detach(request.patience, request.report)};
  for (const std::string& name : request.release) {
    const member* database = record.find(name);
    if (database == nullptr) continue;
    request.report("Releasing " + name, 0, 0);
    release(*database, record, request);
    std::erase_if(record.replicas, [&](const member& each) { return each.settings.name == name; });
    record.removed.insert(name);
    store();
    outcome.released.push_back(name);
  }
  for (const member& replica : record.replicas) {
    request.report("Looking at " + replica.settings.name, 0, 0);
    if (const auto left = leftover_on(replica.settings)) outcome.left.push_back(*left);
  }
  return outcome;
}

}  // namespace

void check_before_stopping(const config::configuration& configuration,
                           const detach_request& request) {
  if (configuration.local_databases) return;
  const cluster_record record = stored_record(configuration.values);
  check_request(record, request);
  check_node(record, configuration.values);
  const config::database_url& primary = record.primary.settings.url;
  const time_limit limit{look_patience, {}};
  try {
    const std::unique_ptr<engines::adoption> database =
        engines::make_adoption(primary, limit.token());
    database->check_detach();
    database->look();
  } catch (const engines::unreachable&) {
    // An engine may let only one process open a file.
    if (!names_a_file(primary) || is_missing_file(primary)) throw;
  }
}

detach_outcome detach(const config::configuration& configuration, const detach_request& request) {
  config::settings settings = configuration.values;
  data_folder folder{settings.data_dir};
  const engines::added_databases added{folder.path(), {}};
  std::unique_ptr<engines::local_databases> local;
  if (configuration.local_databases) {
    const std::string engine = load_state(folder.path()).local.engine;
    if (engine.empty()) return {};
    local = start_own_databases(engine, folder.path(), settings);
  }
  return detach_databases(settings, request, folder);
}

}  // namespace hihooi::actors
