#include "actors/controller/failover/engine_change.hpp"

#include <fmt/format.h>

#include <utility>

#include "actors/controller/startup_checks.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/mixed.hpp"
#include "actors/partial.hpp"
#include "config/values.hpp"

namespace hihooi::actors {
namespace {

void check_ack(const cluster_record& record, const config::replica_settings& successor) {
  const auto alike = std::ranges::count_if(record.replicas, [&](const member& other) {
    return other.standing == member_standing::active && other.settings.name != successor.name &&
           other.settings.url.scheme == successor.url.scheme && !is_partial(other.settings);
  });
  if (std::cmp_greater_equal(alike, record.ack.replicas)) return;
  throw failure(
      fmt::format("commit_ack could not be met with \"{}\" as the primary", successor.name),
      fmt::format("Commits wait for {} of the replicas, and {} would be of its engine.",
                  record.ack.replicas, alike),
      "Add another replica of that engine first, or lower commit_ack.");
}

}  // namespace

void check_engine_change(const role_client& client, const config::settings& settings,
                         const config::replica_settings& successor) {
  const roles running = client.current_roles();
  check_ack(running.record, successor);
  const time_limit limit{std::chrono::seconds{10}, client.stop()};
  const auto database = client.controller().reach(successor)->open_primary(limit.token());
  check_primary(*database, successor.url, settings);
  // Any node's listener may be the one that an engine with no logins would leave open.
  config::settings there = settings;
  for (const node_record& node : running.nodes) {
    const std::optional<config::address> listener = config::parse_address(node.sql_address);
    if (!listener || listener->host == settings.listen.sql.host) continue;
    there.listen.sql = *listener;
    check_primary(*database, successor.url, there);
  }
}

void record_engine_change(cluster_record& record, const member& former, bool former_is_whole) {
  for (member& replica : record.replicas) {
    order_emptying(replica, emptying_cause::engine_changed, record.handover.migrating_cluster);
    const bool is_active = !replica.is_former_primary();
    const bool may_have_more =
        !former_is_whole && replica.settings.url.scheme == former.settings.url.scheme;
    if (is_active && may_have_more) replica.standing = member_standing::fenced;
    replica.is_seeding = is_active && !may_have_more;
  }
}

void abandon_handover(cluster_record& record) {
  const handover_plan plan = std::exchange(record.handover, {});
  member* successor = record.find(plan.successor);
  if (plan.migrating_cluster.empty() || successor == nullptr) return;
  order_emptying(*successor, emptying_cause::migration_called_off, plan.migrating_cluster);
  successor->emptying.cluster_ids.emplace_back();
  successor->standing = member_standing::fenced;
}

}  // namespace hihooi::actors
