#include "actors/controller/failover/promotion.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "actors/controller/failover/engine_change.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/partial.hpp"
#include "config/capture.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

/// Longer than a permit and a lease together.
constexpr milliseconds step_patience = 10s;
constexpr milliseconds catch_up_patience = 60s;

/// For a database's own part, which may have to refresh materialized views.
constexpr milliseconds promote_patience = 10min;

/// A mixed replica must build its unique indexes, and check every row against its constraints.
constexpr milliseconds migration_patience = 12h;

member replica_named(const cluster_record& record, const std::string& name) {
  const member* found = record.find(name);
  if (found == nullptr) throw failure(fmt::format("there is no replica named \"{}\"", name));
  return *found;
}

failure refusal(const std::string& name, std::string detail, std::string hint = {}) {
  return failure(fmt::format("replica \"{}\" cannot be promoted", name), std::move(detail),
                 std::move(hint));
}

/// The status of whichever TM runs, once it follows `revision` and `holds` is true of it.
template <class Condition>
std::optional<tm_status> await_tm(const role_client& client, std::uint64_t revision,
                                  milliseconds limit, Condition holds) {
  tm_status status;
  const bool is_met = eventually(limit, client.stop(), [&] {
    try {
      status = client.status_of(client.current_roles().tm);
    } catch (const failure&) {
      return false;
    }
    return status.revision >= revision && holds(status);
  });
  return is_met ? std::optional{status} : std::nullopt;
}

template <class Condition>
tm_status require_tm(const role_client& client, std::uint64_t revision, std::string_view goal,
                     Condition holds) {
  if (const auto status = await_tm(client, revision, step_patience, holds)) return *status;
  throw failure(fmt::format("no TM has confirmed that {}", goal), {}, "See hihooi status.");
}

void check_standing(const member& successor, const cluster_record& record) {
  const config::replica_settings& settings = successor.settings;
  const std::string& name = settings.name;
  if (is_partial(settings)) {
    throw refusal(name, "It is partial: it holds only some tables or rows.",
                  "Promote a replica that holds all, or first let this one hold all.");
  }
  if (successor.standing != member_standing::active || successor.is_seeding ||
      !successor.repair.empty()) {
    throw refusal(name, "It is being seeded or removed, or awaits a rebuild.",
                  "See hihooi status.");
  }
  if (successor.paused) throw refusal(name, "It is paused.", "Run: hihooi replica resume " + name);
  if (names_a_file(settings.url) && !settings.node.empty() && settings.node != record.tm_node) {
    throw refusal(name, "A primary's file must be on the TM's node, and this one is on another.");
  }
}

/// It learns whether a change whose save seemed to fail was stored after all.
cluster_record settled_record(const role_client& client) {
  return client.controller().change([](cluster_record&) {});
}

void allow_writes(const role_client& client, const cluster_record& record) {
  const time_limit limit{step_patience, client.stop()};
  const auto primary =
      client.controller().reach(record.primary.settings)->open_succession(limit.token());
  client.controller().require_lead();
  primary->allow_writes();
}

}  // namespace

handover::handover(role_client client, const std::string& name, bool is_switchover,
                   tolerance allowed)
    : client_(std::move(client)),
      plan_{.successor = name,
            .is_switchover = is_switchover,
            .accepts_loss = allowed.commits,
            .accepts_unreplicated = allowed.unreplicated},
      limit_(step_patience, client_.stop()) {
  const cluster_record record = client_.current_roles().record;
  member successor = replica_named(record, name);
  check_standing(successor, record);
  successor.settings.url = captured_like(successor.settings.url, record.primary.settings.url);
  engine_ = client_.controller().reach_replica(successor.settings, record);
  changes_engine_ = is_mixed(record, successor.settings);
  successor_ = engine_->open_succession(limit_.token());
  has_begun_ = successor_->is_promoted();
  // The promotion of a mixed replica ends by removing every sign that it was one.
  if (!has_begun_ && changes_engine_ && record.handover.stage == handover_stage::sealed &&
      record.handover.successor == name) {
    has_begun_ = engine_->open_replica(limit_.token())->inspect().what ==
                 engines::replica_contents::kind::foreign;
  }
  // If its handover still stands, nothing has been captured since.
  if (has_begun_ && record.handover.successor != name) {
    throw refusal(name, "An earlier promotion of it was called off, so it may lack later commits.",
                  "Run: hihooi replica rebuild " + name);
  }
  limit_.extend(3 * catch_up_patience);
  if (is_switchover) await_nearly_current();
  if (!has_begun_) unreplicated_ = successor_->check_promotion();
  const tm_status tm = require_tm(client_, 0, "earlier permits have lapsed",
                                  [](const tm_status& now) { return now.knows_all_permits; });
  if (!is_switchover && !tm.unarchived.empty()) lost_commits_ = {tm.unarchived};
  refuse_losses();
}

std::vector<std::string> handover::losses() const {
  std::vector<std::string> all = unreplicated_;
  all.insert(all.end(), lost_commits_.begin(), lost_commits_.end());
  return all;
}

void handover::refuse_losses() const {
  if ((unreplicated_.empty() || plan_.accepts_unreplicated) &&
      (lost_commits_.empty() || plan_.accepts_loss))
    return;
  throw unaccepted_loss(
      fmt::format("promoting \"{}\" would lose data", plan_.successor),
      fmt::format("It lacks: {}.", fmt::join(losses(), "; ")),
      fmt::format("To go on without that, run: hihooi promote {} --accept-loss", plan_.successor));
}

std::uint64_t handover::enter(handover_stage stage) const {
  const auto edit = [&](cluster_record& record) {
    check_standing(replica_named(record, plan_.successor), record);
    if (record.handover.successor != plan_.successor) abandon_handover(record);
    const handover_plan earlier = std::exchange(record.handover, plan_);
    record.handover.migrating_cluster = earlier.migrating_cluster;
    record.handover.stage = stage;
    // A policy must never take away what may have been a primary.
    record.provisioned.erase(plan_.successor);
    member_origin& origin = record.find(plan_.successor)->origin;
    if (origin == member_origin::policy) origin = member_origin::command;
  };
  return client_.controller().change(edit).revision;
}

/// So that writes need not wait for it.
void handover::await_nearly_current() const {
  const tsid head = client_.fence(client_.current_roles().tm, catch_up_patience).released;
  replica_status status;
  await_tm(client_, 0, catch_up_patience, [&](const tm_status& tm) {
    status = routed_status(tm, plan_.successor);
    return takes_reads(status.state) ? status.applied >= head
                                     : status.reason != replica_is_connecting;
  });
  if (takes_reads(status.state) && status.applied >= head) return;
  throw refusal(plan_.successor,
                fmt::format("It is {} at TSID {}, and the primary is at {}.", name_of(status.state),
                            number(status.applied), number(head)),
                "Run hihooi wait, and try again.");
}

void handover::quiet_primary(milliseconds grace) {
  limit_.extend(grace + 4 * step_patience);
  const auto primary = client_.controller()
                           .reach(client_.current_roles().record.primary.settings)
                           ->open_succession(limit_.token());
  const auto is_quiet = [](const tm_status& tm) { return tm.primary_is_quiet; };
  await_tm(client_, enter(handover_stage::draining), grace, is_quiet);
  require_tm(client_, enter(handover_stage::closed), "sessions have left the primary", is_quiet);
  client_.controller().require_lead();
  primary->stop_writes();
  client_.fence(client_.current_roles().tm, step_patience);
}

archive_tail handover::point_of_takeover(const tm_status& tm,
                                         const engines::replica_position& held) {
  archive_tail tail = tm.sealed.tail;
  tail.leader = std::max(tail.leader, held.leader);
  lost_commits_.clear();
  if (!tm.unarchived.empty()) lost_commits_.push_back(tm.unarchived);
  if (has_begun_) return tail;
  if (tail.history == history_id{} || held.history != tail.history || held.applied > tail.last) {
    lost_commits_.push_back(
        fmt::format("any commits after its TSID {}, since no archive goes on from there",
                    number(held.applied)));
    tail = {.last = held.applied, .leader = tail.leader};
  }
  for (const replica_status& other : tm.replicas) {
    if (other.history != held.history || other.applied <= tail.last) continue;
    lost_commits_.push_back(fmt::format("the commits up to TSID {}, which replica \"{}\" has",
                                        number(other.applied), other.name));
  }
  return tail;
}

/// Waits for as long as it makes progress.
void handover::await_applied(engines::replica& replica, tsid goal) {
  for (tsid reached{}; true;) {
    const tsid before = reached;
    limit_.extend(2 * step_patience);
    const bool is_done = eventually(step_patience, client_.stop(), [&] {
      reached = replica.inspect().position.applied;
      return reached == goal;
    });
    if (is_done) return;
    if (reached == before) {
      throw refusal(plan_.successor,
                    fmt::format("It stays at TSID {}, and the archive ends at {}.", number(reached),
                                number(goal)),
                    "See hihooi status.");
    }
  }
}

engines::replica_position handover::finish() {
  limit_.extend(2 * step_patience);
  const std::uint64_t revision = enter(handover_stage::sealed);
  const auto replica = has_begun_ ? nullptr : engine_->open_replica(limit_.token());
  const engines::replica_position held =
      replica ? replica->inspect().position : engines::replica_position{};
  const tm_status tm = require_tm(client_, revision, "the log is sealed", [](const tm_status& now) {
    return now.primary_is_quiet && now.sealed.is_sealed;
  });
  const archive_tail tail = point_of_takeover(tm, held);
  refuse_losses();
  if (replica && tail.history != history_id{}) {
    client_.tell(client_.current_roles().tm, raise_epoch{tail.leader});
    await_applied(*replica, tail.last);
    // The last commits may have told it of more that it lacks.
    unreplicated_ = successor_->check_promotion();
    refuse_losses();
  }
  if (changes_engine_ && replica) {
    const std::string cluster_id = replica->inspect().cluster_id;
    client_.controller().change(
        [&](cluster_record& record) { record.handover.migrating_cluster = cluster_id; });
  }
  client_.controller().require_lead();
  limit_.extend(changes_engine_ ? migration_patience : promote_patience);
  successor_->promote({tail.history, tail.position, tail.leader});
  if (changes_engine_) {
    std::ranges::move(successor_->check_promotion(), std::back_inserter(unreplicated_));
  }
  client_.controller().change([&](cluster_record& record) { record_promotion(record, tail); });
  return {changes_engine_ ? history_id{} : tail.history, tail.leader, tail.last};
}

void handover::record_promotion(cluster_record& record, const archive_tail& from) const {
  const member successor = replica_named(record, plan_.successor);
  const member former = record.primary;
  member& deposed = *record.find(plan_.successor) = former;
  deposed.standing = member_standing::deposed;
  record.primary = {.settings = successor.settings, .origin = successor.origin};
  record.primary.settings.url = captured_like(successor.settings.url, former.settings.url);
  deposed.settings.url = captured_like(former.settings.url, {});
  record.generation = primary_generation{number(record.generation) + 1};
  if (changes_engine_) record_engine_change(record, former, plan_.is_switchover);
  record.handover = {};
  std::erase_if(record.forks, [&](const fork_point& fork) { return fork.history != from.history; });
  if (from.history != history_id{}) record.forks.push_back({from.history, from.leader, from.last});
}

void call_off(const role_client& client) {
  const cluster_record record = settled_record(client);
  if (record.handover.stage == handover_stage::none) return;
  if (record.handover.stage != handover_stage::draining) allow_writes(client, record);
  client.controller().change(abandon_handover);
  spdlog::warn("the promotion of \"{}\" is called off", record.handover.successor);
}

void reopen_primary(const role_client& client) {
  const cluster_record record = settled_record(client);
  if (record.handover.stage != handover_stage::none) return;
  allow_writes(client, record);
  spdlog::warn("the primary was closed to writes with no handover under way, and is open again");
}

}  // namespace hihooi::actors
