#include <fmt/format.h>

#include <caf/all.hpp>

#include "actors/tm/identity.hpp"
#include "actors/tm/leadership.hpp"
#include "actors/tm/manager.hpp"

namespace hihooi::actors::tm_role {
namespace {

using routing::commit_outcome;
using ack_level = config::commit_ack::level;

bool has_committed(commit_outcome outcome) {
  return outcome == commit_outcome::committed || outcome == commit_outcome::without_token;
}

std::string remark_on(const routing::commit_answer& commit, std::uint64_t timeout_ms) {
  if (commit.fate == commit_fate::rolled_back) return "The primary's log does not have it.";
  if (commit.fate == commit_fate::unknown) {
    return "hihooi cannot tell from the primary's log whether it has committed.";
  }
  if (!commit.timed_out) return {};
  return fmt::format("the transaction is committed on the primary, but {} within {} ms",
                     commit.id ? "too few replicas applied it" : "was not archived", timeout_ms);
}

}  // namespace

// Links -------------------------------------------------------------------------------------------

routing::session_id manager::admit(const session_actor& session) {
  for (const auto& [id, known] : sessions_) {
    if (is_same_link(known, session)) return id;
  }
  last_session_ = routing::session_id{number(last_session_) + 1};
  sessions_.emplace(last_session_, session);
  if (session.node() == self_->node()) permits_.grant_for_life(last_session_);
  self_->monitor(session);
  self_->send(session, view());
  return last_session_;
}

void manager::on(session_hello& hello) {
  const routing::session_id latest = last_session_;
  const routing::session_id session = admit(hello.session);
  if (session <= latest) self_->send(hello.session, view());
  if (hello.generation != record_.generation) return;
  for (commit_mark& mark : hello.unreported) {
    router_.restore(mark.token, std::move(mark.predicted), {session, mark.backend_id}, clock_now());
  }
  for (const ended_link& link : ended_links_) {
    if (link.session.id() == hello.session.id() && link.session.node() == hello.session.node()) {
      router_.session_returned(link.id);
    }
  }
}

void manager::dismiss_session(const caf::actor_addr& ended) {
  const auto found = std::ranges::find_if(
      sessions_, [&](const auto& each) { return is_same_link(each.second, ended); });
  if (found == sessions_.end()) return;
  router_.session_ended(found->first, clock_now());
  if (ended.node() == self_->node()) router_.session_ended(local_session, clock_now());
  permits_.session_ended(found->first);
  locks_.session_ended(found->first);
  ended_links_.push_back({ended, found->first, clock_now()});
  sessions_.erase(found);
}

// Routes and permits ------------------------------------------------------------------------------

void manager::on(route_requests& batch) {
  const routing::session_id session = admit(batch.from);
  for (route_request& request : batch.requests) {
    const std::uint64_t id = request.request_id;
    if (const auto route = route_or_wait(session, std::move(request))) {
      unsent_routes_[session].push_back({id, *route});
    }
  }
}

std::optional<routing::route> manager::route_or_wait(routing::session_id session,
                                                     route_request request) {
  const routing::route current = state_.route(request.read);
  if (request.wait == route_wait::none ||
      (request.wait == route_wait::if_worth && !current.is_worth_a_wait)) {
    return current;
  }
  std::chrono::milliseconds wait =
      current.refreshable != 0 ? routing_.refresh_wait : routing_.snapshot_wait;
  if (request.wait == route_wait::snapshot) wait = std::max(wait, routing_.snapshot_wait);
  if (request.wait == route_wait::rsi_pc) wait = routing_.rsi_pc_wait;
  const routing::time_point now = clock_now();
  return reads_.add({session, request.request_id, std::move(request.read), now + wait, now},
                    router_);
}

void manager::answer_reads(const std::vector<routing::read_answer>& reads) {
  for (const routing::read_answer& read : reads) {
    state_.lazy.on_read(read.route.fresh);
    unsent_routes_[read.session].push_back({read.request_id, read.route});
  }
}

void manager::on(const permit_request& request) {
  permit_requests_[admit(request.from)] = request.request_id;
}

void manager::grant_permits() {
  if (permit_requests_.empty() || state_.awaits_installation) return;
  for (const auto& [session, request_id] : std::exchange(permit_requests_, {})) {
    if (state_.stage >= handover_stage::closed || !sessions_.contains(session)) continue;
    permits_.grant(session, clock_now() + permit_lifetime);
    unsent_pledges_.push_back({session, permit_reply{request_id}});
  }
}

// A view past ours is another TM's.
void manager::on(const primary_yielded& yielded) {
  const routing::session_id session = admit(yielded.from);
  if (yielded.view <= router_.view()) permits_.yielded(session, yielded.view);
}

// Commits -----------------------------------------------------------------------------------------

void manager::on(mark_request& request) {
  const routing::session_id session = admit(request.from);
  commit_mark& mark = request.mark;
  router_.mark(mark.token, std::move(mark.predicted), {session, mark.backend_id, clock_now()});
  unsent_pledges_.push_back({session, mark_reply{mark.token}});
}

void manager::on(const commit_report& report) {
  const routing::time_point now = clock_now();
  const bool waits = report.wait != commit_wait::none;
  if (report.generation != record_.generation) {
    // Whatever became of it there, it will not commit on this primary.
    router_.report(report.token, commit_outcome::nothing, 0, now);
    if (waits) answer({{admit(report.from), report.token, commit_fate::unknown}});
    return;
  }
  const bool at_once = waits && answers_at_once(report);
  router_.report(report.token, report.outcome, report.backend_id, now);
  if (has_committed(report.outcome) && (at_once || !waits)) router_.acknowledge(report.token);
  if (at_once) answer({{admit(report.from), report.token}});
  if (at_once || !waits) return;
  const bool awaits_replicas =
      report.outcome != commit_outcome::nothing && report.wait != commit_wait::noted;
  const bool counts_replicas = awaits_replicas && record_.ack.wait_for == ack_level::replicas;
  commits_.add({.session = admit(report.from),
                .token = report.token,
                .replicas = counts_replicas ? record_.ack.replicas : 0,
                .all_serving = awaits_replicas && report.wait == commit_wait::all_replicas,
                .deadline = now + std::chrono::milliseconds(record_.ack_timeout_ms),
                .is_in_doubt = report.outcome == commit_outcome::in_doubt,
                .uncounted = counts_replicas ? replicas_.uncounted_in(record_) : 0});
}

bool manager::answers_at_once(const commit_report& report) const {
  const routing::access_set* predicted = router_.ledger().prediction(report.token);
  if (!has_committed(report.outcome) || predicted == nullptr || router_.is_sealed()) return false;
  if (report.wait == commit_wait::noted) return true;
  // Until a schema change has been captured, sessions would analyse SQL under the old schema.
  return report.wait == commit_wait::configured && record_.ack.wait_for == ack_level::primary &&
         !predicted->everything;
}

void manager::answer(const std::vector<routing::commit_answer>& commits) {
  for (const routing::commit_answer& commit : commits) {
    commit_reply reply{commit.token, commit.fate, commit.id.has_value(), commit.id.value_or(tsid{}),
                       remark_on(commit, record_.ack_timeout_ms)};
    unsent_pledges_.push_back({commit.session, std::move(reply)});
  }
}

// Sending -----------------------------------------------------------------------------------------

cluster_view manager::view() const {
  return {.number = router_.view(),
          .primary = record_.primary.settings,
          .generation = record_.generation,
          .handover = state_.stage,
          .version = router_.version(),
          .catalog_is_current = router_.catalog_is_current(),
          .catalog = catalog_,
          .objects = objects_,
          .replicas = replicas_.views()};
}

void manager::publish_view() {
  if (std::exchange(published_view_, router_.view()) == router_.view()) return;
  const cluster_view current = view();
  for (const auto& [id, session] : sessions_) self_->send(session, current);
}

template <class Message>
void manager::send(routing::session_id session, Message message) {
  const auto found = sessions_.find(session);
  if (found != sessions_.end()) self_->send(found->second, std::move(message));
}

// Without the lease, marks and commits wait: it may be renewed, or the next TM answers them.
void manager::send_answers() {
  if (unsent_routes_.empty() && unsent_pledges_.empty()) return;
  const bool leads = may_lead(proof_);
  for (auto& [session, replies] : std::exchange(unsent_routes_, {})) {
    for (route_reply& reply : replies) {
      if (!leads) reply.route = {.view = reply.route.view};
    }
    send(session, route_replies{std::move(replies)});
  }
  if (!leads) {
    std::erase_if(unsent_pledges_, [](const pledge& each) {
      return std::holds_alternative<permit_reply>(each.reply);
    });
    return;
  }
  for (pledge& each : unsent_pledges_) {
    std::visit([&](auto& reply) { send(each.session, std::move(reply)); }, each.reply);
  }
  unsent_pledges_.clear();
}

}  // namespace hihooi::actors::tm_role
