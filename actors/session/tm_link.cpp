#include "actors/session/tm_link.hpp"

#include "actors/tm/shared_router.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::milliseconds permit_interval{250};

}  // namespace

tm_link::tm_link(event_loop& loop, outbox& messages, const config::settings& settings,
                 std::chrono::milliseconds permit_lifetime)
    : pollable(loop), outbox_(messages), settings_(settings), permit_lifetime_(permit_lifetime) {}

void tm_link::join(std::shared_ptr<shared_router> router) {
  router_ = std::move(router);
  is_linked_ = true;
  ++link_;
  std::vector<write_mark> unreported;
  for (const auto& [token, entry] : marks_) {
    if (entry.granted_on != 0) unreported.push_back(entry.mark);
  }
  outbox_.send_hello(generation_, std::move(unreported));
  for (const auto& [token, entry] : reports_) outbox_.send_report(entry.report);
  absl::erase_if(reports_, [](const auto& entry) { return entry.second.client == nullptr; });
  for (const auto& [token, entry] : marks_) {
    if (entry.granted_on == 0 && !router_) outbox_.send_mark(entry.mark);
  }
  renew_permit();
}

void tm_link::leave() {
  router_.reset();
  is_linked_ = has_view_ = false;
  drop_permits();
  // The next TM has another catalog version, and could only send these reads to the primary.
  for (const auto& [id, then] : std::exchange(routes_, {})) then({});
}

void tm_link::on_view(primary_generation generation) {
  if (has_view_ && generation != generation_) drop_permits();
  generation_ = generation;
  has_view_ = true;
}

// Permits -----------------------------------------------------------------------------------------

void tm_link::poll() {
  if (!is_linked_ || router_) return;
  const steady_time now = std::chrono::steady_clock::now();
  std::erase_if(permits_asked_,
                [&](const auto& asked) { return asked.second + permit_lifetime_ <= now; });
  permits_asked_[++last_id_] = now;
  outbox_.send_permit_request(last_id_);
  wake_at(now + permit_interval);
}

void tm_link::on_permit(std::uint64_t id) {
  if (const auto asked = permits_asked_.extract(id)) {
    permit_until_ = std::max(permit_until_, asked.mapped() + permit_lifetime_);
  }
}

void tm_link::drop_permits() {
  permit_until_ = {};
  permits_asked_.clear();
}

bool tm_link::has_permit() const {
  if (!has_view_) return false;
  return router_ ? router_->leads() : std::chrono::steady_clock::now() < permit_until_;
}

bool tm_link::knows_later_catalog(catalog_version known) const {
  return router_ && router_->version() > known;
}

// Routes ------------------------------------------------------------------------------------------

task<routing::route> tm_link::route(fiber& client, const routing::read_request& read,
                                    read_wait wait, patience& limit, const bool& give_up) {
  if (!has_view_) co_return routing::route{};
  if (router_) {
    const routing::route known = router_->route(read);
    const bool waits =
        wait == read_wait::if_worth ? known.is_worth_a_wait : wait != read_wait::none;
    if (!waits || known.why == routing::verdict::fresh) co_return known;
  }
  const std::uint64_t id = ++last_id_;
  outbox_.send_route_request(id, read, wait);
  const std::optional<routing::route> answer =
      co_await await_route(client, id, deadline_of(wait, limit), give_up);
  co_return answer.value_or(routing::route{});
}

task<tm_link::lock_answer> tm_link::lock(fiber& client, const routing::read_request& read,
                                         const std::vector<routing::replica_mask>& choices,
                                         patience& limit, const bool& give_up) {
  if (!has_view_) co_return lock_answer{};
  const std::uint64_t id = ++last_id_;
  outbox_.send_lock(id, read, choices);
  const bool is_rsi_pc = read.level == routing::consistency::rsi_pc;
  const steady_time deadline =
      deadline_of(is_rsi_pc ? read_wait::rsi_pc : read_wait::snapshot, limit);
  const std::optional<routing::route> answer = co_await await_route(client, id, deadline, give_up);
  if (!answer && is_linked_) outbox_.send_unlock(id);
  co_return lock_answer{id, answer.value_or(routing::route{})};
}

task<bool> tm_link::unlock(fiber& client, std::uint64_t id, patience& limit, const bool& give_up) {
  if (!is_linked_) co_return false;
  outbox_.send_unlock(id);
  const std::optional<routing::route> answer =
      co_await await_route(client, id, limit.deadline(), give_up);
  co_return answer.has_value() && answer->why == routing::verdict::fresh;
}

steady_time tm_link::deadline_of(read_wait wait, patience& limit) const {
  const config::routing_settings& waits = settings_.routing;
  if (wait == read_wait::none) return limit.deadline();
  if (wait == read_wait::rsi_pc) return limit.deadline() + waits.rsi_pc_wait;
  return limit.deadline() + std::max(waits.snapshot_wait, waits.refresh_wait);
}

task<std::optional<routing::route>> tm_link::await_route(fiber& client, std::uint64_t id,
                                                         steady_time deadline,
                                                         const bool& give_up) {
  std::optional<routing::route> answer;
  routes_[id] = [&](const routing::route& route) {
    answer = route;
    client.wake();
  };
  co_await client.until([&] { return answer || give_up; }, deadline);
  if (!answer) routes_.erase(id);
  co_return answer;
}

void tm_link::route_then(const routing::read_request& read,
                         std::function<void(const routing::route&)> then) {
  if (!has_permit()) return then({});
  routes_[++last_id_] = std::move(then);
  outbox_.send_route_request(last_id_, read, read_wait::none);
}

void tm_link::on_route(std::uint64_t id, const routing::route& route) {
  if (const auto waiting = routes_.extract(id)) waiting.mapped()(route);
}

// Commits -----------------------------------------------------------------------------------------

task<bool> tm_link::mark(fiber& client, write_mark wanted, std::function<bool()> is_pointless) {
  const commit_token token = wanted.token;
  open_mark& entry = marks_[token];
  entry = {std::move(wanted), &client};
  if (is_linked_ && !router_) outbox_.send_mark(entry.mark);
  const std::function<bool()> is_over = [&] { return is_pointless() || try_to_mark(entry); };
  if (!is_over()) co_await client.until_polled(is_over, time_after(settings_.pool.wait_timeout));
  if (entry.granted_on != 0 && !is_pointless()) co_return true;
  marks_.erase(token);
  if (is_linked_) outbox_.send_report({.token = token, .generation = generation_});
  co_return false;
}

bool tm_link::try_to_mark(open_mark& entry) {
  if (entry.granted_on == 0 && router_ && has_view_ &&
      router_->mark(entry.mark.token, entry.mark.predicted, entry.mark.backend_id)) {
    entry.granted_on = link_;
  }
  return entry.granted_on != 0;
}

void tm_link::on_marked(commit_token token) {
  const auto found = marks_.find(token);
  if (found == marks_.end() || found->second.granted_on != 0) return;
  found->second.granted_on = link_;
  found->second.client->wake();
}

void tm_link::report(const write_report& outcome) {
  marks_.erase(outcome.token);
  if (is_linked_) return outbox_.send_report(outcome);
  reports_[outcome.token] = {outcome};
}

/// The TM in this process holds the mark, and still leads now that the primary has answered.
bool tm_link::is_noted_at_once(commit_token token) const {
  return router_ && marks_.at(token).granted_on == link_ && has_permit();
}

task<std::optional<settled_commit>> tm_link::settle(fiber& client, write_report outcome) {
  if (outcome.wait == ack_wait::noted && is_noted_at_once(outcome.token)) {
    outcome.wait = ack_wait::none;
    report(outcome);
    co_return settled_commit{};
  }
  report(outcome);
  open_report& entry = reports_[outcome.token];
  entry = {outcome, &client};
  // A TM that lives answers at the commit's own timeout.
  const steady_time deadline =
      time_after(settings_.primary.commit_ack_timeout + settings_.pool.wait_timeout);
  co_await client.until([&] { return entry.answer.has_value(); }, deadline);
  std::optional<settled_commit> answer = std::move(entry.answer);
  reports_.erase(outcome.token);
  if (!answer && !is_linked_) {
    outcome.wait = ack_wait::none;
    report(outcome);
  }
  co_return answer;
}

void tm_link::on_settled(commit_token token, settled_commit commit) {
  const auto found = reports_.find(token);
  if (found == reports_.end()) return;
  found->second.answer = std::move(commit);
  found->second.client->wake();
}

}  // namespace hihooi::actors
