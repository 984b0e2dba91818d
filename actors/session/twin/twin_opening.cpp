// The half of twin_side that takes the two snapshots.
#include <bit>

#include "actors/session/twin/twin_side.hpp"

namespace hihooi::actors {
namespace {

using routing::unchecked;
using ending = twin_job::ending;

constexpr std::chrono::milliseconds retry_interval{5};

/// So that a client or a primary that has gone is noticed.
constexpr std::chrono::milliseconds longest_attempt{1'000};

/// A pooled connection may have been ended while it was idle.
constexpr int most_failed_connections = 3;

}  // namespace

std::shared_ptr<replica_target> twin_side::serving_twin() const {
  const cluster_state& cluster = around_.user.host.cluster;
  const auto slot = static_cast<routing::replica_slot>(std::countr_zero(cluster.twin()));
  return slot < cluster.replicas().size() ? cluster.replicas()[slot] : nullptr;
}

routing::read_request twin_side::all_commits() const {
  const cluster_state& cluster = around_.user.host.cluster;
  return {.reads = routing::everything(),
          .analysed_under = cluster.version(),
          .level = routing::consistency::rsi_pc,
          .candidates = cluster.twin()};
}

/// Waits no longer than that for the twin to have them, and then says why it has not.
task<routing::route> twin_side::await_commits(routing::read_request all,
                                              std::chrono::milliseconds longest) {
  client& user = around_.user;
  // The link adds the time for which the TM would wait.
  const std::chrono::milliseconds rest = longest - user.host.settings.routing.rsi_pc_wait;
  patience limit{rest};
  const routing::route route = co_await user.host.tm.route(
      user.runner, all, tm_link::read_wait::rsi_pc, limit, user.cancel_requested);
  if (route.why != routing::verdict::not_ready) co_return route;
  co_return co_await user.route(all);
}

/// Under load it never has all commits until new transactions wait for it. That is worth
/// a trial once it has those that the last probe saw.
task<bool> twin_side::is_within_reach() {
  if (!serving_twin()) co_return false;
  routing::read_request read = all_commits();
  const routing::route all = co_await around_.user.route(read);
  twin_pair& pair = around_.pair;
  if (all.why == routing::verdict::fresh || pair.is_on_trial()) co_return true;
  if (!pair.may_probe()) co_return false;
  read.reads = {};
  read.level = routing::consistency::weak;
  read.least = pair.probed_head;
  const routing::route earlier = co_await around_.user.route(read);
  if (routing::is_decided(earlier)) pair.probed_head = earlier.head;
  if (earlier.why == routing::verdict::fresh) pair.begin_trial();
  co_return pair.is_on_trial();
}

task<std::optional<unchecked>> twin_side::open(
    std::shared_ptr<const engines::twin::client_settings> settings) {
  client& user = around_.user;
  twin_pair& pair = around_.pair;
  std::chrono::milliseconds longest = pair.settings.timeout;
  if (pair.is_away()) {
    longest = std::min(longest, longest_attempt);
    const bool is_near = co_await is_within_reach();
    if (!is_near) co_return unchecked::twin_down;
  }
  const steady_time deadline = time_after(longest);
  const auto is_given_up = [&] {
    return user.cancel_requested || user.socket.is_broken() || around_.primary->is_lost();
  };
  for (;;) {
    attempt made = co_await connect(settings, deadline);
    if (made == attempt::paired) made = co_await take_snapshots(deadline);
    if (made == attempt::paired) break;
    if (is_given_up()) co_return unchecked::failed;
    if (made == attempt::hopeless || std::chrono::steady_clock::now() >= deadline) {
      if (absence_ == unchecked::twin_down) pair.on_missed(trouble_);
      co_return absence_;
    }
    co_await user.runner.until(is_given_up, time_after(retry_interval));
  }
  pair.on_paired(schema_);
  around_.judged.on_paired();
  co_return std::nullopt;
}

task<twin_side::attempt> twin_side::connect(
    std::shared_ptr<const engines::twin::client_settings> settings, steady_time deadline) {
  if (lease_) co_return attempt::paired;
  const session_host& host = around_.user.host;
  target_ = serving_twin();
  if (!target_) {
    trouble_ = "it is not serving";
    const bool is_early =
        !host.cluster.catalog_is_current() || around_.pair.may_be_coming(host.cluster.version());
    co_return is_early ? attempt::again : attempt::hopeless;
  }
  // Some workers may still be rolling back.
  const std::size_t most = 2 * host.settings.pool.size * host.settings.listen.threads;
  lease_ = around_.pair.workers.take(target_->expected, most, around_.wakes.rope());
  trouble_ = "no connection to it has answered in time";
  if (!lease_) co_return attempt::again;
  const std::shared_ptr<twin_job> job =
      send([settings](engines::twin::connection& twin, twin_job&) { twin.prepare(*settings); });
  co_await await(*job, deadline);
  if (job->is_over && job->ended == ending::done && lease_) co_return attempt::paired;
  lease_.reset();
  if (!job->is_over || job->ended == ending::done) co_return attempt::again;
  trouble_ = job->trouble;
  if (job->ended != ending::lost) absence_ = unchecked::session_state;
  const bool may_pass =
      job->ended == ending::lost && ++failed_connections_ < most_failed_connections;
  co_return may_pass ? attempt::again : attempt::hopeless;
}

/// Gives the transaction's time, unless the primary has failed.
task<std::optional<std::string>> twin_side::take_primary_snapshot() {
  client& user = around_.user;
  const engines::twin::checked_primary& words = around_.pair.primary;
  const routing::isolation level = user.transaction.in_block()
                                       ? user.transaction.current_modes().isolation
                                       : user.settings.default_isolation();
  if (level == routing::isolation::read_committed) {
    around_.primary->run("hihooi:isolate", words.isolation(), sender::hidden);
  }
  user.transaction.on_snapshot_taken();
  const std::string snapshot{words.snapshot()};
  co_return co_await ask_about_pair(around_.primary, snapshot);
}

task<twin_side::attempt> twin_side::take_snapshots(steady_time deadline) {
  client& user = around_.user;
  trouble_ = "it has not applied all commits in time";
  turnstile::turn turn{around_.pair.turns, turnstile::party::begin, around_.wakes.rope()};
  co_await user.runner.until([&] { return turn.has_come() || user.cancel_requested; }, deadline);
  if (!turn.has_come()) co_return attempt::again;
  const routing::read_request all = all_commits();
  const std::chrono::milliseconds left = std::min(
      longest_attempt,
      std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now()));
  const routing::route route = co_await await_commits(all, left);
  if (route.why == routing::verdict::committing) {
    trouble_ = "a statement that may commit at any moment has not ended in time";
  }
  if (route.why != routing::verdict::fresh || route.view != user.host.cluster.view_number() ||
      !lease_ || !turn.start_snapshots()) {
    co_return attempt::again;
  }
  shared_ = route.needed;
  schema_ = all.analysed_under;

  const std::shared_ptr<twin_job> job =
      send([](engines::twin::connection& twin, twin_job&) { twin.begin(); });
  const std::optional<std::string> time = co_await take_primary_snapshot();
  const steady_time latest = time_after(around_.pair.settings.timeout);
  co_await await(*job, latest);
  is_undisturbed_ = turn.is_undisturbed();
  time_ = time.value_or("");
  if (time && job->is_over && job->ended == ending::done) co_return attempt::paired;
  trouble_ = job->is_over ? job->trouble : "it has not taken a snapshot in time";
  if (!time) absence_ = unchecked::failed;
  co_return attempt::hopeless;
}

}  // namespace hihooi::actors
