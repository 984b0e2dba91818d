#include "actors/tm/manager.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using routing::time_point;
using ack_level = config::commit_ack::level;

constexpr auto housekeeping_interval = 1s;
/// How often timeouts are checked while any commit or catalog load is pending.
constexpr auto busy_interval = 100ms;
/// Locks that hid some definitions from a load may be gone by then.
constexpr auto incomplete_catalog_lifetime = 5s;
constexpr auto fence_timeout = 5min;
constexpr std::size_t max_fence_requests = 1'024;

time_point clock_now() {
  return std::chrono::steady_clock::now();
}

caf::error refusal(std::string text) {
  return caf::make_error(caf::sec::runtime_error, std::move(text));
}

}  // namespace

manager::manager(inner_actor::broker_pointer self, const config::settings& settings,
                 routing::router& router, archiver_actor archiver,
                 std::shared_ptr<const engines::engine> primary)
    : self_(self),
      primary_(settings.primary),
      routing_(settings.routing),
      router_(router),
      archiver_(std::move(archiver)) {
  for (const config::replica_settings& replica : settings.replicas) add_replica(replica);
  const worker_context context{inner_actor{self}, std::move(primary), stop_.get_token()};
  capture_ = spawn_capture(self->system(), context, archiver_);
  control_ = spawn_primary_worker(self->system(), context);
  catalog_loader_ = spawn_primary_worker(self->system(), context);
  for (const caf::actor& worker : {capture_, control_, catalog_loader_}) self->link_to(worker);
  self->monitor(archiver_);
  self->delayed_send(self, housekeeping_interval, housekeeping{});
}

template <class Message>
void manager::send(routing::session_id session, Message message) {
  const auto found = members_.sessions.find(session);
  if (found != members_.sessions.end()) self_->send(found->second, std::move(message));
}

void manager::act() {
  const time_point now = clock_now();
  publish_view();
  for (const auto& commit : commits_.take_ready(router_.take_settled(), router_.replicas())) {
    answer(commit);
  }
  for (const routing::read_answer& read : reads_.take_ready(router_, now)) {
    send(read.session, route_reply{read.request_id, read.route});
  }
  publish_head();
  answer_fence_requests(now);
  start_jobs(now);
  set_timer(now);
}

// Sessions ----------------------------------------------------------------------------------------

void manager::on(const session_hello& hello) {
  admit(hello.session);
}

routing::session_id manager::admit(const session_actor& session) {
  if (const auto known = members_.find_session(session.address())) return *known;
  last_session_ = routing::session_id{number(last_session_) + 1};
  members_.sessions.emplace(last_session_, session);
  self_->monitor(session);
  self_->send(session, view());
  return last_session_;
}

void manager::on(route_request& request) {
  const routing::session_id session = admit(request.from);
  std::optional<routing::route> route;
  if (request.wait == route_wait::none) {
    route = router_.route(request.read);
  } else {
    const auto wait =
        request.wait == route_wait::snapshot ? routing_.snapshot_wait : routing_.rsi_pc_wait;
    route = reads_.add({session, request.request_id, std::move(request.read), clock_now() + wait},
                       router_);
  }
  if (route) send(session, route_reply{request.request_id, *route});
}

void manager::on(mark_request& request) {
  const routing::session_id session = admit(request.from);
  router_.mark(request.token, std::move(request.predicted), session);
  send(session, mark_reply{request.token});
}

void manager::on(const commit_report& report) {
  const time_point now = clock_now();
  router_.report(report.token, report.outcome, report.backend_id, now);
  if (report.wait == commit_wait::none) return;
  routing::commit_waiter waiter{.session = admit(report.from),
                                .token = report.token,
                                .deadline = now + primary_.commit_ack_timeout};
  if (report.outcome != routing::commit_outcome::nothing) {
    waiter.all_serving = report.wait == commit_wait::all_replicas;
    if (primary_.ack.wait_for == ack_level::replicas) waiter.replicas = primary_.ack.replicas;
    // Until a schema change has been captured, sessions would analyse SQL under the old schema.
    const routing::access_set* predicted = router_.ledger().prediction(report.token);
    const bool may_change_schema = predicted != nullptr && predicted->everything;
    if (primary_.ack.wait_for == ack_level::primary && !waiter.all_serving && !may_change_schema) {
      return answer({waiter.session, waiter.token});
    }
  }
  commits_.add(waiter);
}

void manager::answer(const routing::commit_answer& commit) {
  commit_reply reply{commit.token, commit.id.has_value(), commit.id.value_or(tsid{})};
  if (commit.timed_out) {
    reply.warning = fmt::format("the transaction is committed on the primary, but {} within {} ms",
                                commit.id ? "too few replicas applied it" : "was not archived",
                                primary_.commit_ack_timeout.count());
  }
  send(commit.session, std::move(reply));
}

cluster_view manager::view() const {
  cluster_view view{router_.view(), router_.version(), router_.catalog_is_current(), catalog_,
                    objects_};
  for (routing::replica_slot slot = 0; slot < members_.replicas.size(); ++slot) {
    const replica_member& replica = members_.replicas[slot];
    view.replicas.push_back(
        {replica.settings, router_.replicas().incarnation_of(slot), replica.objects});
  }
  return view;
}

void manager::publish_view() {
  if (std::exchange(published_view_, router_.view()) == router_.view()) return;
  for (const auto& [id, session] : members_.sessions) self_->send(session, view());
}

// Replicas ----------------------------------------------------------------------------------------

void manager::on(const extractor_hello& hello) {
  auto slot = members_.find_replica(hello.settings.name);
  if (!slot && members_.replicas.size() == routing::max_replicas) {
    spdlog::error("replica \"{}\" is ignored: a cluster has at most {} replicas",
                  hello.settings.name, routing::max_replicas);
    return;
  }
  if (!slot) slot = add_replica(hello.settings);
  replica_member& replica = members_.replicas[*slot];
  if (replica.extractor != hello.extractor) {
    replica.extractor = hello.extractor;
    self_->monitor(replica.extractor);
    set_down(*slot, replica_is_connecting);
  }
  replica.settings = hello.settings;
  router_.change_view();
  if (router_.has_seen_end()) self_->send(replica.extractor, head());
}

routing::replica_slot manager::add_replica(const config::replica_settings& settings) {
  const routing::replica_slot slot = members_.replicas.size();
  members_.replicas.push_back({.settings = settings, .status = {.name = settings.name}});
  set_down(slot, replica_is_connecting);
  return slot;
}

void manager::set_down(routing::replica_slot slot, std::string reason) {
  replica_status& status = members_.replicas[slot].status;
  status.state = routing::replica_state::down;
  status.reason = std::move(reason);
  status.current = {};
  router_.update_replica(slot, {});
}

void manager::on(const replica_status& status) {
  const auto slot = members_.find_replica(status.name);
  if (!slot) return;
  members_.replicas[*slot].status = status;
  router_.update_replica(
      *slot, {status.state, status.history, status.current, status.applied, status.durable});
}

void manager::on(const replica_objects& objects) {
  const auto slot = members_.find_replica(objects.name);
  if (!slot) return;
  members_.replicas[*slot].objects = objects.objects;
  router_.change_view();
}

log_head manager::head() const {
  return {router_.history(), leader_, router_.released(), router_.head()};
}

void manager::publish_head() {
  const log_head current = head();
  if (!router_.has_seen_end() ||
      (current.history == published_head_.history && current.leader == published_head_.leader &&
       current.released == published_head_.released)) {
    return;
  }
  published_head_ = current;
  for (const replica_member& replica : members_.replicas) {
    if (replica.extractor) self_->send(replica.extractor, current);
  }
}

// Workers -----------------------------------------------------------------------------------------

void manager::on(const capture_started& started) {
  capture_error_.clear();
  leader_ = started.leader;
  router_.capture_started(started.history, started.last, started.position);
}

void manager::on(commits_archived& archived) {
  router_.archived(std::move(archived.commits), archived.position, clock_now());
}

void manager::on(const capture_stopped& stopped) {
  capture_error_ = stopped.reason;
  router_.capture_stopped();
}

void manager::on(const fence_taken& taken) {
  router_.fence_taken(taken.fence, taken.position);
}

void manager::on(const primary_inspected& inspected) {
  inspecting_ = false;
  for (const std::uint32_t backend : inspected.ended_backends) router_.backend_ended(backend);
}

void manager::on(const catalog_loaded& loaded) {
  catalog_error_ = loaded.error;
  if (!loaded.error.empty()) return router_.catalog_load_failed();
  if (!router_.catalog_loaded(loaded.version)) return;
  catalog_ = loaded.catalog;
  objects_ = loaded.objects;
  reload_at_ = catalog_->incomplete ? clock_now() + incomplete_catalog_lifetime : time_point::max();
}

void manager::start_jobs(time_point now) {
  if (const auto fence = router_.begin_fence()) {
    caf::anon_send(control_, take_fence{*fence});
  }
  if (const auto version = router_.begin_catalog_load(now)) {
    caf::anon_send(catalog_loader_, load_catalog{*version});
  }
}

// Only the TM that captures may write to the primary.
void manager::inspect(bool with_untriggered_changes) {
  if (inspecting_ || !capture_error_.empty()) return;
  inspect_primary job{router_.ledger().doubted_backends(), with_untriggered_changes};
  if (job.doubted_backends.empty() && !with_untriggered_changes) return;
  inspecting_ = true;
  caf::anon_send(control_, std::move(job));
}

// Requests and time -------------------------------------------------------------------------------

void manager::on(caf::typed_response_promise<log_head> fence_request) {
  if (fences_.size() == max_fence_requests) {
    fence_request.deliver(refusal("too many requests are waiting for the primary's log"));
    return;
  }
  fences_.push_back(
      {std::move(fence_request), router_.request_fence(), clock_now() + fence_timeout});
}

void manager::answer_fence_requests(time_point now) {
  for (fence_waiter& waiter : fences_) {
    if (!waiter.head && router_.has_reached(waiter.fence)) waiter.head = router_.head();
    if (waiter.head && router_.released() >= *waiter.head && router_.catalog_is_current()) {
      waiter.promise.deliver(head());
    } else if (now >= waiter.deadline) {
      const std::string reason = status().reason;
      waiter.promise.deliver(refusal("capture has not caught up with the primary" +
                                     (reason.empty() ? "" : ": " + reason)));
    } else {
      continue;
    }
    waiter.fence = {};
  }
  std::erase_if(fences_,
                [](const auto& waiter) { return waiter.fence == routing::fence_number{}; });
}

tm_status manager::status() const {
  tm_status status{.capturing = capture_error_.empty(),
                   .reason = capture_error_.empty() ? catalog_error_ : capture_error_,
                   .head = router_.head(),
                   .committing = router_.ledger().size(),
                   .indexed_rows = router_.indexed_rows()};
  for (const replica_member& replica : members_.replicas) status.replicas.push_back(replica.status);
  for (const routing::relation_info& relation : catalog_->relations) {
    if (relation.primary_only.empty()) continue;
    status.primary_only[relation.schema + "." + relation.name] = relation.primary_only;
  }
  return status;
}

void manager::on(housekeeping) {
  self_->delayed_send(self_, housekeeping_interval, housekeeping{});
  inspect(true);
  if (clock_now() >= reload_at_) {
    reload_at_ = time_point::max();
    router_.outdate_catalog();
  }
  if (!router_.has_seen_end()) return;
  const std::optional<tsid> point = router_.replicas().trim_point(router_.released());
  if (point && std::exchange(trimmed_, *point) != *point) {
    self_->send(archiver_, trim_archive{*point});
  }
}

void manager::on(const deadline_passed& passed) {
  if (passed.deadline != timer_) return;
  timer_ = time_point::max();
  const time_point now = clock_now();
  router_.expire(now);
  inspect(false);
  const std::vector<routing::commit_answer> expired = commits_.take_expired(now);
  if (!expired.empty()) spdlog::warn("{} commits passed commit_ack_timeout", expired.size());
  for (const routing::commit_answer& commit : expired) answer(commit);
}

// A timer is set only for a deadline before the current one's, so they cannot pile up.
void manager::set_timer(time_point now) {
  const bool busy = !commits_.empty() || router_.ledger().size() > 0 ||
                    reads_.next_deadline() != time_point::max() ||
                    (!router_.catalog_is_current() && capture_error_.empty());
  const time_point deadline = std::min(reads_.next_deadline(), now + busy_interval);
  if (!busy || deadline >= timer_) return;
  timer_ = deadline;
  self_->delayed_send(self_, std::chrono::ceil<std::chrono::microseconds>(deadline - now),
                      deadline_passed{deadline});
}

// Ends --------------------------------------------------------------------------------------------

void manager::on(const caf::down_msg& down) {
  if (down.source == archiver_) return end(down.reason);
  if (const auto session = members_.find_session(down.source)) {
    members_.sessions.erase(*session);
    router_.session_ended(*session, clock_now());
    if (down.source.node() == self_->node()) router_.session_ended(local_session, clock_now());
  }
  for (routing::replica_slot slot = 0; slot < members_.replicas.size(); ++slot) {
    if (members_.replicas[slot].extractor != down.source) continue;
    members_.replicas[slot].extractor = nullptr;
    set_down(slot, "its extractor has ended");
  }
}

void manager::end(const caf::error& reason) {
  stop_.request_stop();
  router_.capture_stopped();
  for (fence_waiter& waiter : fences_) waiter.promise.deliver(refusal("hihooi is stopping"));
  fences_.clear();
  self_->quit(reason);
}

}  // namespace hihooi::actors::tm_role
