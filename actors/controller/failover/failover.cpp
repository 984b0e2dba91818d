#include "actors/controller/failover/failover.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "actors/controller/failover/engine_change.hpp"
#include "actors/controller/membership.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/diversity.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

constexpr milliseconds probe_interval = 200ms;
constexpr milliseconds fence_patience = 5s;

/// Runs `duty` again and again, and logs each cause of failure once.
template <class Duty>
void repeat(std::string_view title, milliseconds interval, const std::stop_token& stop, Duty duty) {
  std::string last_error;
  while (rest(interval, stop)) {
    try {
      duty();
      last_error.clear();
    } catch (const std::exception& error) {
      if (stop.stop_requested() || std::exchange(last_error, describe(error)) == describe(error))
        continue;
      spdlog::error("{}: {}", title, last_error);
    }
  }
}

void set_standing(const role_client& client, const std::string& name, member_standing standing) {
  client.controller().change([&](cluster_record& record) {
    member* former = record.find(name);
    if (former != nullptr && former->standing == member_standing::deposed)
      former->standing = standing;
  });
}

milliseconds silence_at_tm(const role_client& client) {
  return milliseconds{client.status_of(client.current_roles().tm).primary_silent_ms};
}

/// Whether a migration has left its successor an ordinary database, so that only the record is
/// behind. False if it does not answer.
bool has_migrated(const role_client& client) {
  const cluster_record record = client.current_roles().record;
  const member* successor = record.find(record.handover.successor);
  if (record.handover.migrating_cluster.empty() || successor == nullptr) return false;
  try {
    const time_limit limit{fence_patience, client.stop()};
    const auto engine = client.controller().reach_replica(successor->settings, record);
    return engine->open_replica(limit.token())->inspect().what ==
           engines::replica_contents::kind::foreign;
  } catch (const failure&) {
    return false;
  }
}

/// The full copies that serve, the furthest first. A policy's own come last, as it
/// may have them on loan.
std::vector<std::string> candidates(const role_client& client) {
  const roles running = client.current_roles();
  std::vector<replica_report> replicas =
      report_replicas(client, running, client.status_of(running.tm));
  std::erase_if(replicas, [&](const replica_report& replica) {
    return (replica.status.state != routing::replica_state::serving && !replica.starting) ||
           !is_full_copy(running.record, replica.record.entry.settings);
  });
  std::ranges::stable_sort(replicas, std::greater{}, [](const replica_report& replica) {
    return std::pair{replica.record.entry.origin != member_origin::policy, replica.status.applied};
  });
  std::vector<std::string> names;
  names.reserve(replicas.size());
  for (const replica_report& replica : replicas) names.push_back(replica.record.name());
  return names;
}

}  // namespace

primary_keeper::primary_keeper(const role_client& client, const config::settings& settings)
    : client_(client),
      settings_(std::make_shared<config::settings>(settings)),
      has_standby_tms_(!settings.cluster.etcd.empty()),
      probe_(client) {
  watcher_ = std::jthread{[this] {
    repeat("the primary cannot be replaced", probe_interval, client_.stop(), [this] { watch(); });
  }};
  fencer_ = std::jthread{[this] {
    repeat("a former primary is not yet fenced", 250ms, client_.stop(),
           [this] { fence_former_primaries(); });
  }};
}

// Promotion ---------------------------------------------------------------------------------------

bool primary_keeper::is_alive() {
  const bool answers = probe_.answers(rules().after);
  (answers ? answered_at_ : silent_at_) = clock::now();
  return answers;
}

promotion primary_keeper::promote(const std::string& name, bool accepts_loss) {
  const std::scoped_lock turn{promoting_};
  const cluster_record record = client_.current_roles().record;
  const member* named = record.find(name);
  const bool changes_engine = named != nullptr && is_mixed(record, named->settings);
  if (const config::database_url& primary = record.primary.settings.url;
      config::is_twin(primary, name) || (changes_engine && config::diversity_of(primary))) {
    throw usage_failure(
        fmt::format("\"{}\" cannot be promoted under [diversity]", name),
        "The pair would lose its twin, or its primary's engine.",
        "Put a [[replica]] with the twin's name and url in place of that section, and restart.");
  }
  if (changes_engine) check_engine_change(client_, *settings_.load(), named->settings);
  const bool is_sealed = record.handover.stage == handover_stage::sealed;
  // The first attempt may only have found that a kept connection is gone.
  const bool is_switchover = !is_sealed && (is_alive() || probe_.answers(500ms));
  if (!is_switchover && !is_sealed && !eventually(rules().after * 2, client_.stop(), [&] {
        return silence_at_tm(client_) >= rules().after;
      })) {
    throw failure("the controller cannot reach the primary, but the TM can", {},
                  "Mend that, or stop the primary, and try again.");
  }
  // While the primary lives, no commit need be lost.
  return promote_now(name, is_switchover, {accepts_loss, accepts_loss && !is_switchover});
}

promotion primary_keeper::promote_now(const std::string& name, bool is_switchover,
                                      tolerance allowed) {
  promotion done{client_.current_roles().record.primary.settings.name, is_switchover};
  handover steps{client_, name, is_switchover, allowed};
  spdlog::warn("promoting \"{}\" in place of \"{}\", by a {}", name, done.former_primary,
               is_switchover ? "switchover" : "failover");
  const auto unset = [](std::atomic<bool>* flag) { *flag = false; };
  const std::unique_ptr<std::atomic<bool>, decltype(unset)> demoting{&may_demote_};
  may_demote_ = is_switchover;
  engines::replica_position position;
  try {
    if (is_switchover) steps.quiet_primary(rules().switchover_grace);
    position = steps.finish();
  } catch (const failure& error) {
    spdlog::error("promoting \"{}\" failed: {}", name, error.one_line());
    if (is_switchover && is_alive() && !has_migrated(client_)) call_off(client_);
    throw;
  }
  done.at = position.applied;
  done.losses = steps.losses();
  answered_at_ = clock::now();
  spdlog::warn("\"{}\" is the primary from TSID {}{}{}", name, number(done.at),
               done.losses.empty() ? "" : ", without: ", fmt::join(done.losses, "; "));
  // As a replica it would lose what only it has.
  done.former_primary_follows =
      is_switchover && done.losses.empty() && demote(done.former_primary, position);
  return done;
}

bool primary_keeper::demote(const std::string& name, const engines::replica_position& position) {
  try {
    const cluster_record record = client_.current_roles().record;
    const member* former = record.find(name);
    if (former == nullptr) return false;
    const time_limit limit{1min, client_.stop()};
    const auto database =
        client_.controller().reach(former->settings)->open_succession(limit.token());
    database->retire();
    database->demote(position);
    set_standing(client_, name, member_standing::active);
    return true;
  } catch (const failure& error) {
    spdlog::error("the former primary \"{}\" cannot follow: {}", name, error.one_line());
    return false;
  }
}

// Watching ----------------------------------------------------------------------------------------

void primary_keeper::watch() {
  const std::scoped_lock turn{promoting_};
  const handover_plan plan = client_.current_roles().record.handover;
  if (plan.stage != handover_stage::none) return end_interrupted(plan);
  if (!rules().automatic && !has_standby_tms_) {
    // Should a reload turn it on, the silence counts from then.
    answered_at_ = clock::now();
    return;
  }
  if (is_alive()) {
    if (probe_.found_stopped()) reopen_primary(client_);
    return relieve_cut_off_tm();
  }
  // Both must have lost it, so that a controller that is cut off does not depose a sound primary.
  if (rules().automatic && clock::now() - answered_at_ >= rules().after &&
      client_.current_roles().tm && silence_at_tm(client_) >= rules().after) {
    fail_over();
  }
}

void primary_keeper::relieve_cut_off_tm() {
  const milliseconds patience = 2 * rules().after;
  const tm_actor tm = client_.current_roles().tm;
  if (!has_standby_tms_ || !tm || clock::now() - silent_at_ < patience) return;
  try {
    if (silence_at_tm(client_) < patience) return;
  } catch (const failure&) {
    return;  // Its lease decides.
  }
  silent_at_ = clock::now();
  client_.controller().replace_tm("it cannot reach the primary, and the controller can");
}

void primary_keeper::end_interrupted(const handover_plan& plan) {
  const bool may_go_on = is_alive();
  if (plan.stage == handover_stage::draining ||
      (may_go_on && plan.stage != handover_stage::sealed)) {
    return call_off(client_);
  }
  // The successor had every commit before its promotion began, and the primary has taken no more.
  const bool lacks_nothing = may_go_on && probe_.found_stopped() && has_migrated(client_);
  try {
    promote_now(plan.successor, false,
                {plan.accepts_unreplicated, plan.accepts_loss || lacks_nothing});
  } catch (const failure&) {
    if (lacks_nothing) throw;
    if (may_go_on) return call_off(client_);
    if (!rules().automatic) throw;
    fail_over();
  }
}

void primary_keeper::fail_over() {
  std::vector<std::string> refusals;
  for (const std::string& name : candidates(client_)) {
    try {
      promote_now(name, false, {.unreplicated = rules().accept_unreplicated});
      return;
    } catch (const failure& error) {
      refusals.push_back(error.one_line());
    }
  }
  throw failure(
      "automatic failover is refused",
      refusals.empty() ? "No replica of the primary's engine is serving." : refusals.front());
}

void primary_keeper::fence_former_primaries() {
  const cluster_record record = client_.current_roles().record;
  if (may_demote_) return;
  for (const member& former : record.replicas) {
    const std::string& name = former.settings.name;
    // After a migration it has the only copy of what was not translated.
    if (former.standing == member_standing::fenced && rules().rebuild_old_primary &&
        !former.must_be_emptied()) {
      rebuild_replica(client_, name, 0ms);
    }
    if (former.standing != member_standing::deposed) continue;
    try {
      const time_limit limit{fence_patience, client_.stop()};
      client_.controller().require_lead();
      client_.controller().reach(former.settings)->open_succession(limit.token())->retire();
    } catch (const engines::unreachable&) {
      continue;
    }
    set_standing(client_, name, member_standing::fenced);
    spdlog::warn("the former primary \"{}\" is fenced", name);
  }
}

}  // namespace hihooi::actors
