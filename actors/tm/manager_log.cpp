#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/refusal.hpp"
#include "actors/same_link.hpp"
#include "actors/tm/leadership.hpp"
#include "actors/tm/manager.hpp"

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using routing::time_point;

/// Locks that hid some definitions from a load may be gone by then.
constexpr auto incomplete_catalog_lifetime = 5s;
constexpr auto fence_timeout = 5min;
constexpr std::size_t max_fence_requests = 1'024;
/// After this long, a seal is reported without the archive's tail.
constexpr auto seal_patience = 2s;
/// After a switchover the old primary becomes a replica at the TSID where this TM began.
constexpr auto demotion_patience = 1min;

bool is_same_log(const log_head& head, const log_head& known) {
  return head.history == known.history && head.leader == known.leader &&
         head.is_sealed == known.is_sealed;
}

}  // namespace

// Capture and the archive -------------------------------------------------------------------------

void manager::on(const use_archiver& offer) {
  if (offer.archiver && is_same_link(offer.archiver, archiver_)) return;
  archiver_ = offer.archiver;
  if (archiver_) self_->monitor(archiver_);
  restart_archive_worker();
}

void manager::restart_archive_worker() {
  archive_worker_.reset();
  router_.capture_stopped();
  if (router_.is_sealed()) {
    capture_error_ = "another database is becoming the primary";
  } else {
    capture_error_ = archiver_ ? capture_is_starting : "there is no archiver";
  }
  if (!archiver_ || (sealed_tail_ && sealed_tail_->history != history_id{})) return;
  archive_worker_.emplace(self_->system(), context_for(archiver_),
                          router_.is_sealed() ? seal_archive : capture);
}

bool manager::is_from_archive_worker() const {
  return archive_worker_ && is_same_link(archive_worker_->actor(), sender());
}

void manager::on(const capture_started& started) {
  if (!is_from_archive_worker()) return;
  capture_error_.clear();
  has_seen_installation_ = true;
  state_.awaits_installation = false;
  leader_ = std::max(leader_, started.leader);
  trimmed_ = {};
  if (started.history != router_.history() || started.last != router_.head()) {
    arrivals_ = {};
    arrivals_.see(started.last, clock_now());
    undated_up_to_ = started.last;
  }
  router_.capture_started(started.history, started.last, started.position);
}

void manager::on(commits_archived& archived) {
  if (!is_from_archive_worker()) return;
  const time_point now = clock_now();
  primary_silence_.heard(now);
  const bool was_catching_up = !router_.has_seen_end();
  router_.archived(std::move(archived.commits), archived.position, now);
  if (was_catching_up) undated_up_to_ = router_.head();
  arrivals_.see(router_.head(), now);
  state_.lazy.on_logged(archived.bytes);
  take_catalog();
}

void manager::on(const fence_taken& taken) {
  router_.fence_taken(taken.fence, taken.position);
  take_catalog();
}

void manager::on(const capture_stopped& stopped) {
  if (!is_from_archive_worker()) return;
  capture_error_ = stopped.reason;
  // A connection can outlive its database, as when a file is deleted.
  probe_reconnects_ = probe_reconnects_ || stopped.lost_primary;
  router_.capture_stopped();
}

void manager::trim() {
  if (!router_.has_seen_end() || state_.stage != handover_stage::none ||
      (clock_now() < started_ + demotion_patience &&
       std::ranges::any_of(record_.replicas, &member::is_former_primary))) {
    return;
  }
  const std::optional<tsid> point = router_.replicas().trim_point(router_.released());
  if (point && may_lead(proof_) && std::exchange(trimmed_, *point) != *point) {
    self_->send(archiver_, trim_archive{*point});
  }
}

// Sealing -----------------------------------------------------------------------------------------

void manager::seal() {
  router_.seal();
  sealed_since_ = clock_now();
  control_.reset();
  catalog_loader_.reset();
  restart_archive_worker();
}

void manager::on(const archive_sealed& sealed) {
  if (!is_from_archive_worker()) return;
  sealed_tail_ = sealed.tail;
  leader_ = std::max(leader_, sealed.tail.leader);
  if (sealed.tail.history != history_id{}) router_.sealed_at(sealed.tail.history, sealed.tail.last);
  spdlog::info("the archive is sealed at TSID {}", number(sealed.tail.last));
}

bool manager::is_seal_reported(time_point now) const {
  return router_.is_sealed() && (sealed_tail_ || now >= sealed_since_ + seal_patience);
}

// The primary -------------------------------------------------------------------------------------

void manager::on(probe_due) {
  self_->delayed_send(self_, probe_interval, probe_due{});
  primary_silence_.tick(clock_now());
  probe();
}

void manager::probe() {
  if (std::exchange(is_probing_, true)) return;
  caf::anon_send(prober_->actor(),
                 probe_primary{router_.ledger().doubted_backends(),
                               std::exchange(probe_reconnects_, false), !has_seen_installation_});
}

void manager::on(const primary_probed& probed) {
  is_probing_ = false;
  if (probed.has_answered) primary_silence_.heard(clock_now());
  if (probed.has_answered && !probed.lacks_installation) has_seen_installation_ = true;
  // Clients of a primary that is away are better told so than kept waiting.
  state_.awaits_installation = !has_seen_installation_ && probed.lacks_installation;
  for (const std::uint32_t backend : probed.ended_backends) router_.backend_ended(backend);
}

void manager::on(const catalog_loaded& loaded) {
  catalog_error_ = loaded.error;
  if (!loaded.error.empty()) return router_.catalog_load_failed();
  unconfirmed_catalog_ = loaded;
  if (replicas_.partial() != 0) confirms_catalog_ = router_.request_fence();
  take_catalog();
}

// A load can see a schema change that the log has yet to bring. By that schema, a read might seem
// to need only what a partial replica holds, and reach an empty table there.
void manager::take_catalog() {
  if (!unconfirmed_catalog_ || !router_.has_reached(confirms_catalog_)) return;
  const catalog_loaded loaded = *std::exchange(unconfirmed_catalog_, std::nullopt);
  if (!router_.catalog_loaded(loaded.version)) return;
  catalog_ = loaded.catalog;
  objects_ = loaded.objects;
  reload_at_ = catalog_->incomplete ? clock_now() + incomplete_catalog_lifetime : time_point::max();
}

// The router hands out neither job once it is sealed, when their workers are gone.
void manager::start_jobs(time_point now) {
  if (const auto fence = router_.begin_fence(now)) {
    caf::anon_send(control_->actor(), take_fence{*fence});
  }
  if (const auto version = router_.begin_catalog_load(now)) {
    caf::anon_send(catalog_loader_->actor(), load_catalog{*version});
  }
}

// Heads and fences --------------------------------------------------------------------------------

log_head manager::head() const {
  return {router_.history(), leader_, router_.released(), router_.head(), router_.is_sealed()};
}

bool manager::knows_head() const {
  return router_.has_seen_end() || (sealed_tail_ && sealed_tail_->history != history_id{});
}

bool manager::are_replicas_awaited() const {
  return commits_.awaits_replicas() || reads_.next_deadline() != time_point::max() ||
         locks_.awaits_replicas() || !fences_.empty() || state_.stage != handover_stage::none;
}

// Whoever asks for a fence, as `wait`, `verify` and `promote` do, goes on to wait for the replicas.
routing::replica_mask manager::schedule_lazy_replicas(time_point now) {
  routing::lazy_apply& lazy = state_.lazy;
  if (!fences_.empty() || state_.stage != handover_stage::none) {
    lazy.refresh(router_.replicas().lazy(), router_.head());
  }
  commits_.ask_for_refreshes(router_.replicas(), lazy);
  reads_.ask_for_refreshes(lazy);
  return lazy.advance(router_, now);
}

void manager::publish_head(time_point now) {
  gathers_until_ = time_point::max();
  routing::replica_mask told = schedule_lazy_replicas(now);
  if (!knows_head()) return;
  const log_head current = head();
  bool is_due = !is_same_log(current, published_head_);
  if (is_due) told = ~routing::replica_mask{};
  if (!is_due && current.released != published_head_.released) {
    const time_point due = state_.pacer.due(now);
    is_due = now >= due || are_replicas_awaited();
    if (!is_due) gathers_until_ = due;
  }
  if (is_due) {
    published_head_ = current;
    state_.pacer.on_told(now);
    told |= ~router_.replicas().lazy() & ~replicas_.partial();
  }
  told |= pace_partial_replicas(now) | locks_.take_freed();
  for (const auto& [slot, listener] : replicas_.take_listeners(told)) {
    log_head own = current;
    own.released = locks_.allow(slot, state_.lazy.limit(slot, router_));
    self_->send(listener, own);
  }
}

/// Gives those that are to hear of the head now.
routing::replica_mask manager::pace_partial_replicas(time_point now) {
  const routing::replica_mask paced = replicas_.partial() & ~router_.replicas().lazy();
  if (paced == 0 || router_.released() == released_to_partial_) return 0;
  if (const time_point due = state_.pacer.due_for_partial(now);
      now < due && !are_replicas_awaited()) {
    gathers_until_ = std::min(gathers_until_, due);
    return 0;
  }
  released_to_partial_ = router_.released();
  state_.pacer.on_partial_told(now);
  return paced;
}

void manager::on(caf::typed_response_promise<log_head> fence_request) {
  if (fences_.size() == max_fence_requests) {
    fence_request.deliver(refusal_with("too many requests are waiting for the primary's log"));
    return;
  }
  fences_.push_back(
      {std::move(fence_request), router_.request_fence(), clock_now() + fence_timeout});
}

bool manager::is_answerable(fence_waiter& waiter) const {
  if (router_.is_sealed()) return sealed_tail_ && knows_head();
  if (router_.has_reached(waiter.fence)) {
    // A new archive can count from a lower TSID.
    waiter.head = std::min(waiter.head.value_or(router_.head()), router_.head());
  }
  return waiter.head && router_.has_seen_end() && router_.released() >= *waiter.head &&
         router_.catalog_is_current();
}

void manager::answer_fence_requests(time_point now) {
  for (fence_waiter& waiter : fences_) {
    const bool is_due = is_answerable(waiter);
    if (is_due && may_lead(proof_)) {
      waiter.promise.deliver(head());
    } else if (now >= waiter.deadline || (!is_due && is_seal_reported(now))) {
      const std::string& reason = capture_error_.empty() ? catalog_error_ : capture_error_;
      waiter.promise.deliver(refusal_with("capture has not caught up with the primary" +
                                          (reason.empty() ? "" : ": " + reason)));
    } else {
      continue;
    }
    waiter.fence = {};
  }
  std::erase_if(fences_,
                [](const auto& waiter) { return waiter.fence == routing::fence_number{}; });
}

void manager::refuse_fence_requests(const std::string& why) {
  for (fence_waiter& waiter : std::exchange(fences_, {})) waiter.promise.deliver(refusal_with(why));
}

}  // namespace hihooi::actors::tm_role
