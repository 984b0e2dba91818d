#include "actors/controller/membership/reloading.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <list>

#include "actors/controller/membership/admission.hpp"
#include "actors/controller/membership/draining.hpp"
#include "actors/controller/record/placement.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "config/setting_failure.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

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
  await_revision(client, changed.revision);
}

}  // namespace hihooi::actors
