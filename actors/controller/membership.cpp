#include "actors/controller/membership.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <list>

#include "actors/controller/placement.hpp"
#include "actors/controller/record_merge.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/startup_checks.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/capture.hpp"
#include "config/diversity.hpp"
#include "config/setting_failure.hpp"
#include "config/table_choice.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"
#include "engines/partial/access.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using config::replica_settings;
using std::chrono::milliseconds;

/// A read that the TM routed just before it heard of the draining has begun by then.
constexpr auto routing_delay = 100ms;

void log_addition(const replica_settings& replica) {
  spdlog::info("added replica \"{}\", {}", replica.name, redacted(replica.url));
}

void log_removal(const replica_settings& replica) {
  spdlog::info("removed replica \"{}\"", replica.name);
}

// Adding ------------------------------------------------------------------------------------------

void check_name(const cluster_record& record, const std::string& name, member_origin origin) {
  if (!config::is_name(name) || name == "primary") {
    throw usage_failure(fmt::format("a replica cannot be named {}", config::quote(name)), {},
                        fmt::format("Use {}, other than \"primary\".", config::name_rule));
  }
  if (record.find(name) != nullptr) {
    throw usage_failure(fmt::format("there is a replica named \"{}\" already", name), {},
                        "Choose another name.");
  }
  if (name == record.primary.settings.name) {
    throw usage_failure(fmt::format("the primary is named \"{}\"", name), {},
                        "Choose another name.");
  }
  if (origin != member_origin::policy && record.provisioned.contains(name)) {
    throw usage_failure(fmt::format("auto-scaling is using the name \"{}\"", name), {},
                        "Choose another name.");
  }
}

void check_is_distinct(const replica_settings& replica, const replica_settings& other,
                       std::string_view whose) {
  const bool may_share_node = other.node.empty() || other.node == replica.node;
  if (names_a_file(other.url) && !may_share_node) return;
  if (place_of(other.url) != place_of(replica.url)) return;
  throw usage_failure(fmt::format("replica \"{}\" is the same database as {}", replica.name, whose),
                      fmt::format("Both are {}.", redacted(other.url)),
                      "Give it an empty database of its own.");
}

void check_fits(const cluster_record& record, const replica_settings& replica,
                member_origin origin) {
  check_name(record, replica.name, origin);
  if (record.replicas.size() >= routing::max_replicas) {
    throw usage_failure(fmt::format("there are {} replicas already", routing::max_replicas), {},
                        "Remove one first.");
  }
  const replica_settings& primary = record.primary.settings;
  if (captures_statements(primary.url) && is_mixed(record, replica)) {
    throw usage_failure(
        "statement capture needs PostgreSQL replicas",
        fmt::format("Replica \"{}\" is {}, which cannot run PostgreSQL's statements.", replica.name,
                    replica.url.scheme),
        R"(Use capture = "rows".)");
  }
  if (origin == member_origin::policy && is_mixed(record, replica)) {
    throw usage_failure("auto-scaling adds only replicas of the primary's engine",
                        fmt::format("The primary is {}, and \"{}\" is {}.", primary.url.scheme,
                                    replica.name, replica.url.scheme),
                        "Give it spares of that engine.");
  }
  check_is_distinct(replica, primary, "the primary");
  for (const member& other : record.replicas) {
    check_is_distinct(replica, other.settings, config::quote(other.settings.name));
  }
}

/// Empty if any node will do.
std::string node_for(const roles& running, const replica_settings& replica) {
  std::string node = replica.node;
  if (node.empty() && !names_a_file(replica.url)) return node;
  if (node.empty()) node = running.record.primary.settings.node;
  std::vector<std::string> able;
  for (const node_record& each : running.nodes) {
    if (std::ranges::count(each.offers, "extractor") > 0) able.push_back(each.name);
  }
  if (node.empty() && able.size() == 1) return able.front();
  if (std::ranges::count(able, node) > 0) return node;
  const std::string detail =
      able.empty() ? "No node that is up offers the extractor role."
                   : fmt::format("These offer the extractor role: {}.", fmt::join(able, ", "));
  if (node.empty()) {
    throw usage_failure(fmt::format("the file of replica \"{}\" needs a node", replica.name),
                        detail, "Name the node that has the file with --node.");
  }
  if (std::ranges::count(running.nodes, node, &node_record::name) > 0) {
    throw usage_failure(fmt::format("node \"{}\" does not offer the extractor role", node), detail);
  }
  if (running.record.nodes.contains(node)) {
    throw failure(fmt::format("node \"{}\" is down", node), detail, "Start it, and try again.");
  }
  throw usage_failure(fmt::format("there is no node named {}", config::quote(node)), detail);
}

void check_tables(const role_client& client, const cluster_record& record,
                  const replica_settings& replica) {
  if (!is_partial(replica)) return;
  const replica_settings& primary = record.primary.settings;
  config::check_table_choice(replica.tables, captures_statements(primary.url));
  if (is_mixed(record, replica)) throw engines::partial::unsupported();
  engines::partial::check_choice(*client.controller().reach(primary), replica.tables,
                                 client.stop());
}

void inspect_database(const role_client& client, const cluster_record& record,
                      const replica_settings& replica) {
  const controller_state& controller = client.controller();
  check_tables(client, record, replica);
  const engines::replica_contents contents =
      controller.reach_replica(replica, record)->open_replica(client.stop())->inspect();
  // Only a database that has been a replica has a cluster to compare.
  const std::string cluster_id =
      contents.cluster_id.empty()
          ? ""
          : controller.reach(record.primary.settings)->open_primary(client.stop())->cluster_id();
  check_contents(replica, contents, cluster_id);
}

// Draining ----------------------------------------------------------------------------------------

/// The replica, if it may be removed or rebuilt now.
member& changeable(cluster_record& record, const std::string& name) {
  member* replica = record.find(name);
  if (replica == nullptr) {
    std::vector<std::string> names;
    names.reserve(record.replicas.size());
    for (const member& each : record.replicas) names.push_back(each.settings.name);
    const bool is_primary = name == record.primary.settings.name;
    throw usage_failure(fmt::format("there is no replica named {}", config::quote(name)),
                        is_primary ? "That is the primary." : "", config::suggest(name, names));
  }
  if (record.handover.stage != handover_stage::none) {
    throw failure(fmt::format("replica \"{}\" is being promoted", record.handover.successor), {},
                  "Try again when that has ended.");
  }
  return *replica;
}

/// The replicas that commit_ack counts on, without the one of that name.
std::size_t count_acknowledging(const cluster_record& record, std::string_view leaving = {}) {
  return std::ranges::count_if(record.replicas, [&](const member& replica) {
    return replica.standing == member_standing::active && replica.settings.name != leaving &&
           is_full_copy(record, replica.settings);
  });
}

void check_enough_remain(const cluster_record& record, const std::string& leaving) {
  if (config::is_twin(record.primary.settings.url, leaving)) {
    throw usage_failure("the twin cannot be removed while hihooi runs", {},
                        "Remove [diversity] from the configuration, and restart.");
  }
  if (!is_full_copy(record, record.find(leaving)->settings)) return;
  const std::size_t remaining = count_acknowledging(record, leaving);
  if (remaining >= record.ack.replicas) return;
  throw failure(fmt::format("commit_ack needs replica \"{}\"", leaving),
                fmt::format("Commits wait for {} of the replicas, and {} would remain.",
                            record.ack.replicas, remaining),
                "Add another replica first, or lower commit_ack.");
}

/// What keeps the replica from being left alone, or nothing.
std::string remaining_use(const role_client& client, const std::string& name,
                          std::uint64_t revision) {
  const roles running = client.current_roles();
  std::uint64_t reads = 0;
  try {
    const tm_status tm = client.status_of(running.tm);
    if (tm.revision < revision) return "The TM still routes reads to it.";
    // Reads on a replica that has died or hangs may never end.
    if (routed_status(tm, name).state == routing::replica_state::down) return {};
    for (const auto& [node, session] : running.sessions) {
      reads += client.status_of(session).reading[name];
    }
  } catch (const failure& error) {
    return fmt::format("Its reads cannot be counted: {}.", error.what());
  }
  if (reads == 0) return {};
  return fmt::format("Reads or read-only transactions are still open on it: {}.", reads);
}

/// Keeps new reads from a replica while it lives. The replica is active again afterwards, unless
/// `finish` has succeeded. A former primary, which has no reads, keeps its standing.
class draining {
 public:
  /// `check` may refuse, by throwing, to take an active replica out of service.
  draining(const role_client& client, std::string name,
           const std::function<void(const cluster_record&)>& check)
      : client_(client), name_(std::move(name)) {
    const cluster_record changed = client.controller().change([&](cluster_record& record) {
      member& replica = changeable(record, name_);
      if (replica.standing == member_standing::draining) {
        throw failure(fmt::format("replica \"{}\" is being removed or rebuilt already", name_));
      }
      if (replica.standing != member_standing::active) return;
      check(record);
      replica.standing = member_standing::draining;
    });
    entry_ = *changed.find(name_);
    revision_ = changed.revision;
  }

  ~draining() {
    if (finished_ || is_former_primary()) return;
    try {
      client_.controller().change([&](cluster_record& record) {
        member* replica = record.find(name_);
        if (replica != nullptr && replica->standing == member_standing::draining) {
          replica->standing = member_standing::active;
        }
      });
    } catch (const std::exception& error) {
      spdlog::warn("replica \"{}\" drains until a controller next takes office: {}", name_,
                   error.what());
    }
  }

  draining(const draining&) = delete;
  draining& operator=(const draining&) = delete;

  const replica_settings& settings() const { return entry_.settings; }
  bool is_former_primary() const { return entry_.standing != member_standing::draining; }
  bool was_called_off() const {
    return entry_.emptying.cause == emptying_cause::migration_called_off;
  }

  void await_reads(milliseconds patience) const {
    if (is_former_primary()) return;
    std::string use;
    const auto is_unused = [&] { return (use = remaining_use(client_, name_, revision_)).empty(); };
    if (eventually(patience, client_.stop(), [&] {
          return is_unused() && rest(routing_delay, client_.stop()) && is_unused();
        })) {
      return;
    }
    throw failure(fmt::format("replica \"{}\" did not drain in time, and serves on", name_), use,
                  "Try again when its clients have finished.");
  }

  cluster_record finish(const std::function<void(cluster_record&, member&)>& edit) {
    cluster_record changed = client_.controller().change(
        [&](cluster_record& record) { edit(record, changeable(record, name_)); });
    finished_ = true;
    return changed;
  }

 private:
  const role_client& client_;
  std::string name_;
  member entry_;
  std::uint64_t revision_ = 0;
  bool finished_ = false;
};

// Rebuilding --------------------------------------------------------------------------------------

/// Seeding refuses a database that is, or began to be, a primary.
void demote_if_needed(const role_client& client, const draining& replica) {
  const bool has_led = replica.is_former_primary() && !replica.was_called_off();
  std::unique_ptr<engines::succession> database;
  try {
    const controller_state& controller = client.controller();
    const auto engine =
        has_led ? controller.reach(replica.settings())
                : controller.reach_replica(replica.settings(), client.current_roles().record);
    database = engine->open_succession(client.stop());
    if (!has_led && !database->is_promoted()) return;
  } catch (const failure&) {
    // An ordinary replica that is down or damaged is seeded as soon as it can be.
    if (replica.is_former_primary()) throw;
    return;
  }
  client.controller().require_lead();
  database->retire();
  database->demote({});
}

bool has_taken_up_repair(const role_client& client, const std::string& name) {
  const roles running = client.current_roles();
  const member* replica = running.record.find(name);
  if (replica == nullptr || replica->repair.empty() || !running.tm) return true;
  try {
    return !takes_reads(routed_status(client.status_of(running.tm), name).state);
  } catch (const failure&) {
    return false;
  }
}

// Reloading ---------------------------------------------------------------------------------------

void take_replicas(cluster_record& record, const config::settings& settings, bool has_peers) {
  if (record.handover.stage != handover_stage::none) {
    throw failure("a replica is being promoted", {}, "Reload again when that has ended.");
  }
  cluster_record merged = merged_record(record, settings);
  if (!has_peers) place_roles_on(merged, record.tm_node);
  for (member& replica : merged.replicas) {
    if (const member* known = record.find(replica.settings.name))
      replica.standing = known->standing;
  }
  record.replicas = std::move(merged.replicas);
  record.removed = std::move(merged.removed);
}

/// The replicas of `record` that `other` lacks, or has under another URL.
std::vector<member> replicas_not_in(const cluster_record& other, const cluster_record& record) {
  std::vector<member> found = record.replicas;
  std::erase_if(found, [&](const member& replica) {
    const member* same = other.find(replica.settings.name);
    return same != nullptr && same->settings.url == replica.settings.url;
  });
  return found;
}

void check_newcomer(const role_client& client, const roles& running, cluster_record others,
                    member replica) {
  if (replica.standing != member_standing::active || !replica.repair.empty()) return;
  const std::string& name = replica.settings.name;
  std::erase_if(others.replicas, [&](const member& each) { return each.settings.name == name; });
  const std::string key = "replica." + name;
  try {
    replica.settings.node = node_for(running, replica.settings);
    check_fits(others, replica.settings, member_origin::file);
  } catch (const usage_failure& error) {
    throw config::setting_failure(key, error);
  }
  try {
    inspect_database(client, running.record, replica.settings);
  } catch (const failure& error) {
    throw config::setting_failure(
        key, failure(fmt::format("replica \"{}\" cannot be used: {}", name, error.what()),
                     error.detail(), error.hint()));
  }
}

/// A failover can leave too few. A reload that makes that no worse passes.
void check_ack_is_met(const cluster_record& present, const cluster_record& planned) {
  const auto lacking = [](const cluster_record& record) {
    return record.ack.replicas - std::min(record.ack.replicas, count_acknowledging(record));
  };
  if (lacking(planned) <= lacking(present)) return;
  throw config::setting_failure(
      "primary.commit_ack",
      failure(
          "commit_ack waits for more replicas than there would be",
          fmt::format("It waits for {}, and the cluster would have {} of the primary's engine. One "
                      "that was removed does not count, even if the file names it.",
                      planned.ack.replicas, count_acknowledging(planned)),
          "Add another replica first, or lower commit_ack."));
}

void await_reads_briefly(const draining& replica) {
  try {
    replica.await_reads(3s);
  } catch (const failure&) {
    spdlog::info("the reads that are open on replica \"{}\" go on elsewhere",
                 replica.settings().name);
  }
}

void await_tm(const role_client& client, std::uint64_t revision) {
  eventually(3s, client.stop(), [&] {
    try {
      return client.status_of(client.current_roles().tm).revision >= revision;
    } catch (const failure&) {
      return true;  // The next one starts from this record.
    }
  });
}

}  // namespace

void follow_configuration(const role_client& client, const config::settings& settings,
                          bool takes_replicas, bool has_peers) {
  const roles running = client.current_roles();
  const auto follow = [&](cluster_record& record) {
    if (takes_replicas) take_replicas(record, settings, has_peers);
    record.ack = settings.primary.ack;
    record.ack_timeout_ms = settings.primary.commit_ack_timeout.count();
  };
  cluster_record planned = running.record;
  follow(planned);
  check_ack_is_met(running.record, planned);
  std::list<draining> leaving;
  if (takes_replicas) {
    for (const member& replica : replicas_not_in(running.record, planned)) {
      check_newcomer(client, running, planned, replica);
    }
    for (const member& replica : planned.replicas) {
      const member* known = running.record.find(replica.settings.name);
      if (known == nullptr || known->settings.tables == replica.settings.tables) continue;
      check_tables(client, running.record, replica.settings);
    }
    for (const member& replica : replicas_not_in(planned, running.record)) {
      leaving.emplace_back(client, replica.settings.name, [](const cluster_record&) {});
    }
    std::ranges::for_each(leaving, await_reads_briefly);
  }
  const cluster_record changed = client.controller().change(follow);
  if (takes_replicas) {
    std::ranges::for_each(replicas_not_in(changed, running.record), log_removal, &member::settings);
    std::ranges::for_each(replicas_not_in(running.record, changed), log_addition,
                          &member::settings);
  }
  await_tm(client, changed.revision);
}

void add_replica(const role_client& client, const replica_settings& replica, member_origin origin) {
  const roles running = client.current_roles();
  member added{.settings = replica, .origin = origin};
  added.settings.node = node_for(running, replica);
  check_fits(running.record, added.settings, origin);
  inspect_database(client, running.record, added.settings);
  client.controller().change([&](cluster_record& record) {
    check_fits(record, added.settings, origin);
    record.replicas.push_back(added);
    record.removed.erase(replica.name);
  });
  log_addition(replica);
}

void set_tables(const role_client& client, const std::string& name,
                const std::vector<std::string>& tables, milliseconds patience) {
  cluster_record record = client.current_roles().record;
  member planned = changeable(record, name);
  if (planned.origin != member_origin::command) {
    const bool is_in_file = planned.origin == member_origin::file;
    throw usage_failure(
        fmt::format("replica \"{}\" belongs to {}", name,
                    is_in_file ? "the configuration file" : "auto-scaling"),
        {},
        is_in_file ? "Change its tables there, and run: hihooi reload" : "Add another replica.");
  }
  if (planned.settings.tables == tables) return;
  planned.settings.tables = tables;
  check_tables(client, record, planned.settings);
  draining changed{client, name, [&](const cluster_record& now) {
                     if (!tables.empty()) check_enough_remain(now, name);
                   }};
  changed.await_reads(patience);
  const cluster_record stored = changed.finish([&](cluster_record&, member& replica) {
    if (replica.standing == member_standing::draining) replica.standing = member_standing::active;
    choose_tables(replica, tables);
  });
  await_tm(client, stored.revision);
}

void remove_replica(const role_client& client, const std::string& name, milliseconds patience) {
  draining leaving{client, name,
                   [&](const cluster_record& record) { check_enough_remain(record, name); }};
  leaving.await_reads(patience);
  leaving.finish([&](cluster_record& record, const member& replica) {
    if (replica.origin == member_origin::file) record.removed.insert(name);
    if (replica.origin != member_origin::policy) record.provisioned.erase(name);
    std::erase_if(record.replicas, [&](const member& each) { return each.settings.name == name; });
  });
  log_removal(leaving.settings());
}

void rebuild_replica(const role_client& client, const std::string& name, milliseconds patience) {
  draining rebuilt{client, name, [](const cluster_record&) {}};
  rebuilt.await_reads(patience);
  demote_if_needed(client, rebuilt);
  rebuilt.finish([](cluster_record& record, member& replica) {
    replica.standing = member_standing::active;
    // The seed and the log need not give the rows that the primary has now.
    if (config::is_twin(record.primary.settings.url, replica.settings.name)) {
      replica.may_use_seed = false;
    }
    ask_for_repair(replica, rebuild_reason);
  });
  if (!eventually(patience, client.stop(), [&] { return has_taken_up_repair(client, name); })) {
    throw failure(fmt::format("the rebuild of replica \"{}\" has not begun", name),
                  "It is recorded, and begins as soon as it can.", "See: hihooi status");
  }
}

}  // namespace hihooi::actors
