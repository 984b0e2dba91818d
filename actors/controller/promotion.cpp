#include "actors/controller/promotion.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "actors/controller/replica_report.hpp"
#include "actors/controller/waiting.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

/// Longer than a permit and a lease together.
constexpr milliseconds step_patience = 10s;
constexpr milliseconds catch_up_patience = 60s;

/// For a database's own part, which may have to refresh materialized views.
constexpr milliseconds promote_patience = 10min;

member replica_named(const cluster_record& record, const std::string& name) {
  const member* found = record.find(name);
  if (found == nullptr) throw failure(fmt::format("there is no replica named \"{}\"", name));
  return *found;
}

failure refusal(const std::string& name, std::string detail, std::string hint = {}) {
  return failure(fmt::format("replica \"{}\" cannot be promoted", name), std::move(detail),
                 std::move(hint));
}

failure loss_refusal(const std::string& name, const std::vector<std::string>& losses) {
  return failure(fmt::format("promoting \"{}\" would lose data", name),
                 fmt::format("It lacks: {}.", fmt::join(losses, "; ")),
                 fmt::format("To go on without that, run: hihooi promote {} --accept-loss", name));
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

std::uint64_t enter(const role_client& client, handover_plan plan, handover_stage stage) {
  plan.stage = stage;
  return client.controller()
      .change([&](cluster_record& record) { record.handover = plan; })
      .revision;
}

void check_standing(const member& successor, const cluster_record& record) {
  const config::replica_settings& settings = successor.settings;
  const std::string& name = settings.name;
  if (successor.standing != member_standing::active || successor.is_seeding ||
      !successor.repair.empty()) {
    throw refusal(name, "It is being seeded or removed, or awaits a rebuild.",
                  "See hihooi status.");
  }
  if (successor.paused) throw refusal(name, "It is paused.", "Run: hihooi replica resume " + name);
  if (names_a_file(settings.url) && settings.node != record.primary.settings.node) {
    throw refusal(name, "A primary's file must be on the TM's node, and this one is on another.");
  }
}

/// So that writes need not wait for it.
void await_nearly_current(const role_client& client, const std::string& name) {
  const tsid head = client.fence(client.current_roles().tm, catch_up_patience).released;
  replica_status status;
  const auto is_decided = [&](const tm_status& tm) {
    status = routed_status(tm, name);
    return status.applied >= head ||
           (!takes_reads(status.state) && status.reason != replica_is_connecting);
  };
  await_tm(client, 0, catch_up_patience, is_decided);
  if (status.state == routing::replica_state::serving && status.applied >= head) return;
  throw refusal(name,
                fmt::format("It is {} at TSID {}, and the primary is at {}.", name_of(status.state),
                            number(status.applied), number(head)),
                "Run hihooi wait, and try again.");
}

/// Waits for as long as it makes progress.
void await_applied(const role_client& client, const std::string& name, engines::replica& replica,
                   tsid goal, time_limit& limit) {
  for (tsid reached{}; true;) {
    const tsid before = reached;
    limit.extend(2 * step_patience);
    const bool is_done = eventually(step_patience, client.stop(), [&] {
      reached = replica.inspect().position.applied;
      return reached == goal;
    });
    if (is_done) return;
    if (reached == before) {
      throw refusal(name,
                    fmt::format("It stays at TSID {}, and the archive ends at {}.", number(reached),
                                number(goal)),
                    "See hihooi status.");
    }
  }
}

void record_promotion(cluster_record& record, const std::string& name) {
  member former = record.primary;
  former.standing = member_standing::deposed;
  const member successor = replica_named(record, name);
  record.primary = {.settings = successor.settings, .origin = successor.origin};
  // A policy must never take away what has been a primary.
  if (successor.origin == member_origin::policy) record.primary.origin = member_origin::command;
  *record.find(name) = former;
  record.generation = primary_generation{number(record.generation) + 1};
  record.handover = {};
}

}  // namespace

std::vector<std::string> check_successor(const role_client& client, const std::string& name,
                                         bool is_switchover, tolerance allowed) {
  const cluster_record record = client.current_roles().record;
  const member successor = replica_named(record, name);
  check_standing(successor, record);
  const time_limit limit{step_patience, client.stop()};
  const auto database =
      client.controller().reach(successor.settings)->open_succession(limit.token());
  if (database->is_promoted()) {
    // Nothing has been captured since, if its handover still stands.
    if (record.handover.successor == name) return {};
    throw refusal(name, "An earlier promotion of it was called off, so it may lack later commits.",
                  "Run: hihooi replica rebuild " + name);
  }
  std::vector<std::string> losses = database->check_promotion();
  bool is_refused = !losses.empty() && !allowed.unreplicated;
  const tm_status tm =
      require_tm(client, 0, "it is running", [](const tm_status&) { return true; });
  if (!is_switchover && !allowed.commits && !tm.unarchived.empty()) {
    losses.push_back(tm.unarchived);
    is_refused = true;
  }
  if (is_refused) throw loss_refusal(name, losses);
  return losses;
}

void quiet_primary(const role_client& client, const handover_plan& plan, milliseconds grace) {
  require_tm(client, 0, "earlier permits have lapsed",
             [](const tm_status& tm) { return tm.knows_all_permits; });
  await_nearly_current(client, plan.successor);
  const time_limit limit{grace + 3 * step_patience, client.stop()};
  const auto primary = client.controller()
                           .reach(client.current_roles().record.primary.settings)
                           ->open_succession(limit.token());
  const auto is_quiet = [](const tm_status& tm) { return tm.primary_is_quiet; };
  await_tm(client, enter(client, plan, handover_stage::draining), grace, is_quiet);
  require_tm(client, enter(client, plan, handover_stage::closed), "sessions have left the primary",
             is_quiet);
  client.controller().require_lead();
  primary->stop_writes();
  client.fence(client.current_roles().tm, step_patience);
}

engines::replica_position hand_over(const role_client& client, const handover_plan& plan,
                                    std::vector<std::string>& losses) {
  const std::string& name = plan.successor;
  const member successor = replica_named(client.current_roles().record, name);
  const auto engine = client.controller().reach(successor.settings);
  const std::uint64_t revision = enter(client, plan, handover_stage::sealed);

  // Opened before its position is read, so that a crash which loses commits breaks it.
  time_limit limit{step_patience, client.stop()};
  const auto database = engine->open_succession(limit.token());
  const auto replica = database->is_promoted() ? nullptr : engine->open_replica(limit.token());
  const engines::replica_position held =
      replica ? replica->inspect().position : engines::replica_position{};
  limit.extend(3 * step_patience);

  const tm_status tm = require_tm(client, revision, "the log is sealed", [](const tm_status& now) {
    return now.primary_is_quiet && now.sealed.is_sealed;
  });
  archive_tail tail = tm.sealed.tail;
  std::vector<std::string> lost_commits;
  if (!tm.unarchived.empty()) lost_commits.push_back(tm.unarchived);
  if (replica &&
      (held.history != tail.history || held.applied > tail.last || tail.history == history_id{})) {
    lost_commits.push_back(fmt::format(
        "any commits after TSID {}, since no archive goes on from there", number(held.applied)));
    tail = {.last = held.applied};
  }
  losses.insert(losses.end(), lost_commits.begin(), lost_commits.end());
  if (!lost_commits.empty() && !plan.accepts_loss) throw loss_refusal(name, losses);

  tail.leader = std::max(tail.leader, held.leader);
  if (replica && tail.history != history_id{}) {
    client.tell(client.current_roles().tm, raise_epoch{tail.leader});
    await_applied(client, name, *replica, tail.last, limit);
  }
  client.controller().require_lead();
  limit.extend(promote_patience);
  database->promote({tail.history, tail.position, tail.leader});
  client.controller().change([&](cluster_record& record) { record_promotion(record, name); });
  return {tail.history, tail.leader, tail.last};
}

void call_off(const role_client& client) {
  const cluster_record record = client.current_roles().record;
  if (record.handover.stage == handover_stage::none) return;
  if (record.handover.stage != handover_stage::draining) {
    const time_limit limit{step_patience, client.stop()};
    client.controller().require_lead();
    client.controller()
        .reach(record.primary.settings)
        ->open_succession(limit.token())
        ->allow_writes();
  }
  enter(client, {}, handover_stage::none);
  spdlog::warn("the promotion of \"{}\" is called off", record.handover.successor);
}

}  // namespace hihooi::actors
