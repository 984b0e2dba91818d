#include "actors/tm/manager.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/mixed.hpp"
#include "actors/same_link.hpp"
#include "actors/tm/leadership.hpp"
#include "routing/internal_relations.hpp"

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using routing::time_point;

constexpr auto housekeeping_interval = 1s;
/// How often timeouts are checked while any commit or catalog load is pending.
constexpr auto busy_interval = 100ms;
/// How long the sessions of an earlier TM are given to restore their marks.
constexpr auto hello_patience = 300ms;

}  // namespace

manager::manager(inner_actor::broker_pointer self, const tm_options& options, shared_state& state)
    : self_(self),
      routing_(options.routing),
      primary_(options.primary),
      proof_(options.proof),
      state_(state),
      router_(state.router),
      record_(options.record),
      replicas_(router_),
      routes_from_(options.has_peers ? started_ + hello_patience : started_),
      permits_(options.has_peers ? started_ + permit_lifetime : started_),
      // A process that is alone takes no client before capture has started. But it has some
      // already when a mixed replica, which has nothing of capture's, has just been promoted.
      has_seen_installation_(!options.has_peers &&
                             std::ranges::none_of(record_.replicas, &member::must_be_emptied)) {
  state_.awaits_installation = !has_seen_installation_;
  router_.await_sessions(options.has_peers);
  for (std::optional<worker>* each : {&control_, &catalog_loader_, &prober_}) {
    each->emplace(self->system(), context_for({}), serve_primary_jobs);
  }
  follow_replicas();
  if (record_.handover.stage != handover_stage::none) permits_.begin_handover(router_.view());
  enter_stage(record_.handover.stage);
  on(use_archiver{options.archiver});
  on(probe_due{});
  self->delayed_send(self, housekeeping_interval, housekeeping{});
}

void manager::act() {
  if (state_.has_ended) return;
  const time_point now = clock_now();
  router_.await_sessions(now < routes_from_);
  publish_view();
  answer(commits_.take_ready(router_));
  answer_reads(reads_.take_ready(router_, now));
  answer_reads(locks_.take_ready(router_, state_.lazy, replicas_.partial(), now));
  grant_permits();
  send_answers();
  publish_head(now);
  answer_fence_requests(now);
  start_jobs(now);
  set_timer(now);
}

caf::actor_addr manager::sender() const {
  return caf::actor_cast<caf::actor_addr>(self_->current_sender());
}

worker_context manager::context_for(archiver_actor archiver) const {
  return {inner_actor{self_}, primary_, proof_, std::move(archiver)};
}

// The record --------------------------------------------------------------------------------------

void manager::on(const settings_changed& change) {
  routing_ = change.settings->routing;
  state_.pacer = routing::apply_pacer{change.settings->apply.gather};
  state_.lazy.set_policy(lazy_policy(change.settings->apply));
}

void manager::follow_replicas() {
  replicas_.follow(record_.replicas);
  commits_.set_uncounted(replicas_.uncounted_in(record_));
}

void manager::on(const cluster_record& record) {
  if (record.id == record_.id && record.revision <= record_.revision) return;
  if (record.generation != record_.generation) return give_way_to(record);
  const handover_stage stage = record.handover.stage;
  if (record.primary.settings.url != record_.primary.settings.url ||
      (router_.is_sealed() && stage != handover_stage::sealed)) {
    return end(caf::exit_reason::user_shutdown);
  }
  record_ = record;
  follow_replicas();
  if (stage == handover_stage::none) {
    permits_.call_off_handover();
  } else if (state_.stage == handover_stage::none) {
    permits_.begin_handover(router_.view());
  }
  enter_stage(stage);
}

void manager::enter_stage(handover_stage stage) {
  state_.stage = stage;
  if (stage == handover_stage::sealed && !router_.is_sealed()) seal();
}

// Only a successor that must lose nothing is sure to have applied the whole tail.
void manager::give_way_to(const cluster_record& next) {
  std::optional<tsid> inherited;
  if (sealed_tail_ && sealed_tail_->history != history_id{} && next.id == record_.id &&
      number(next.generation) == number(record_.generation) + 1) {
    const bool has_all =
        !record_.handover.accepts_loss && record_.handover.successor == next.primary.settings.name;
    inherited = has_all ? sealed_tail_->last
                        : replicas_.applied_by(next.primary.settings.name, sealed_tail_->history);
  }
  answer(commits_.take_all(router_, inherited));
  send_answers();
  end(caf::exit_reason::user_shutdown);
}

void manager::on(const extractor_hello& hello) {
  if (replicas_.add_extractor(hello)) self_->monitor(hello.extractor);
}

// Status ------------------------------------------------------------------------------------------

tm_status manager::status() const {
  const time_point now = clock_now();
  tm_status status{
      .revision = record_.revision,
      .capturing = capture_error_.empty(),
      .reason = capture_error_.empty() ? catalog_error_ : capture_error_,
      .head = router_.head(),
      .committing = router_.ledger().size(),
      .indexed_rows = router_.indexed_rows(),
      .replicas = replicas_.statuses(),
      .primary_silent_ms = static_cast<std::uint64_t>(primary_silence_.silence(now) / 1ms),
      .unarchived = unarchived(),
      .knows_all_permits = permits_.knows_all(now),
      .held = replicas_.holdings()};
  for (replica_status& replica : status.replicas) replica.age = age_of(replica, now);
  for (const routing::relation_info& relation : catalog_->relations) {
    if (relation.primary_only.empty() || routing::is_internal(relation)) continue;
    status.primary_only[relation.schema + "." + relation.name] = relation.primary_only;
  }
  if (!may_lead(proof_)) return status;
  status.primary_is_quiet = permits_.is_quiet(now);
  if (is_seal_reported(now)) {
    status.sealed = {true, sealed_tail_.value_or(archive_tail{})};
    status.sealed.tail.leader = leader_;
  }
  return status;
}

replica_status::age_reading manager::age_of(const replica_status& replica, time_point now) const {
  if (replica.history == history_id{} || replica.history != router_.history()) return {};
  const auto age =
      std::chrono::ceil<std::chrono::milliseconds>(arrivals_.lag_of(replica.applied, now));
  return {true, static_cast<std::uint64_t>(age.count()), replica.applied < undated_up_to_};
}

std::string manager::unarchived() const {
  if (!router_.has_seen_end()) {
    return "any commit after the archive's end, since capture has not reached the end of the "
           "primary's log";
  }
  const std::size_t count = router_.ledger().unarchived();
  if (count == 0) return {};
  return fmt::format("{} acknowledged {} that capture has not read", count,
                     count == 1 ? "commit" : "commits");
}

// Time --------------------------------------------------------------------------------------------

void manager::on(housekeeping) {
  const time_point now = clock_now();
  self_->delayed_send(self_, housekeeping_interval, housekeeping{});
  permits_.prune(now);
  std::erase_if(ended_links_, [&](const ended_link& link) {
    return now - link.ended > routing::commit_ledger::orphan_patience;
  });
  // Only the TM that captures may write to the primary.
  if (!capture_error_.empty()) return;
  if (!std::exchange(captures_untriggered_, true)) {
    caf::anon_send(control_->actor(), capture_untriggered{});
  }
  // Nothing else dates the writes that are made directly on the primary.
  if (std::exchange(state_.had_bounded_read, false)) router_.request_fence();
  if (now >= reload_at_) {
    reload_at_ = time_point::max();
    router_.outdate_catalog();
  }
  trim();
}

void manager::on(const deadline_passed& passed) {
  if (passed.deadline != timer_) return;
  timer_ = time_point::max();
  const time_point now = clock_now();
  router_.expire(now);
  if (!router_.ledger().doubted_backends().empty()) probe();
  const std::vector<routing::commit_answer> expired = commits_.take_expired(router_, now);
  if (!expired.empty()) spdlog::warn("{} commits passed commit_ack_timeout", expired.size());
  answer(expired);
}

// A timer is set only for a deadline before the current one's, so they cannot pile up.
void manager::set_timer(time_point now) {
  const time_point awaited = std::min(
      {reads_.next_deadline(), locks_.next_deadline(), gathers_until_, state_.lazy.next_due()});
  const bool busy = !commits_.empty() || router_.ledger().size() > 0 ||
                    awaited != time_point::max() ||
                    (!router_.catalog_is_current() && capture_error_.empty());
  const time_point deadline = std::min(awaited, now + busy_interval);
  if (!busy || deadline >= timer_) return;
  timer_ = deadline;
  self_->delayed_send(self_, std::chrono::ceil<std::chrono::microseconds>(deadline - now),
                      deadline_passed{deadline});
}

// Ends --------------------------------------------------------------------------------------------

void manager::on(const caf::down_msg& down) {
  if (is_same_link(down.source, archiver_)) on(use_archiver{});
  dismiss_session(down.source);
  replicas_.remove_extractor(down.source);
}

void manager::end(const caf::error& reason) {
  state_.has_ended = true;
  for (std::optional<worker>* each : {&archive_worker_, &control_, &catalog_loader_, &prober_}) {
    each->reset();
  }
  refuse_fence_requests("the TM is stopping");
  self_->quit(reason);
}

}  // namespace hihooi::actors::tm_role
