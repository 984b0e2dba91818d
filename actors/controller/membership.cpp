#include "actors/controller/membership.hpp"

#include <fmt/format.h>

#include "actors/controller/membership/admission.hpp"
#include "actors/controller/membership/draining.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/diversity.hpp"

namespace hihooi::actors {
namespace {

using config::replica_settings;
using std::chrono::milliseconds;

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

}  // namespace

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
  await_revision(client, stored.revision);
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
