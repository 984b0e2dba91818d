#include "routing/waiters.hpp"

#include <algorithm>
#include <bit>

namespace hihooi::routing {
namespace {

bool is_worth_waiting(const read_request& read, const route& current, const router& routes) {
  return (current.why == verdict::lagging || current.why == verdict::committing) &&
         (routes.replicas().serving() & read.candidates) != 0 && read.least <= routes.head();
}

commit_answer without_success(const commit_waiter& waiter, commit_fate fate) {
  return {waiter.session, waiter.token, fate};
}

/// A sealed archive that ends sooner than the router saw it end has lost commits.
bool may_have_lost_commits(const router& routes) {
  return routes.is_sealed() && !routes.has_seen_end();
}

}  // namespace

bool commit_waiters::is_replicated(const commit_waiter& waiter, tsid id,
                                   const replica_set& replicas) const {
  const replica_mask having = replicas.having(id);
  return static_cast<std::size_t>(std::popcount(having & ~uncounted_)) >= waiter.replicas &&
         (!waiter.all_serving || (replicas.serving() & ~having) == 0);
}

commit_answer commit_waiters::success(const commit_waiter& waiter, std::optional<tsid> id,
                                      const replica_set& replicas) const {
  return {waiter.session, waiter.token, commit_fate::committed, id,
          !id || !is_replicated(waiter, *id, replicas)};
}

commit_answer commit_waiters::late_answer(const commit_waiter& waiter, std::optional<tsid> id,
                                          router& routes) const {
  const bool is_sure =
      id ? !may_have_lost_commits(routes) : !waiter.is_in_doubt && !routes.is_sealed();
  if (!is_sure) return without_success(waiter, commit_fate::unknown);
  routes.acknowledge(waiter.token);
  return success(waiter, id, routes.replicas());
}

std::vector<commit_answer> commit_waiters::take_ready(router& routes) {
  std::vector<commit_answer> answers;
  for (const settled_commit& commit : routes.take_settled()) {
    const auto found = unsettled_.extract(commit.token);
    if (!found) continue;
    if (commit.fate == commit_fate::committed) {
      replicating_.push_back({found.mapped(), commit.id});
    } else {
      answers.push_back(without_success(found.mapped(), commit.fate));
    }
  }
  if (may_have_lost_commits(routes)) return answers;
  std::erase_if(replicating_, [&](const replicating& commit) {
    if (!is_replicated(commit.waiter, commit.id, routes.replicas())) return false;
    answers.push_back(success(commit.waiter, commit.id, routes.replicas()));
    return true;
  });
  return answers;
}

std::vector<commit_answer> commit_waiters::take_expired(router& routes, time_point now) {
  std::vector<commit_answer> answers;
  absl::erase_if(unsettled_, [&](const auto& entry) {
    const commit_waiter& waiter = entry.second;
    if (now < waiter.deadline) return false;
    answers.push_back(late_answer(waiter, routes.ledger().archived_at(waiter.token), routes));
    return true;
  });
  std::erase_if(replicating_, [&](const replicating& commit) {
    if (now < commit.waiter.deadline) return false;
    answers.push_back(late_answer(commit.waiter, commit.id, routes));
    return true;
  });
  return answers;
}

std::vector<commit_answer> commit_waiters::take_all(const router& routes,
                                                    std::optional<tsid> inherited) {
  std::vector<commit_answer> answers;
  for (const auto& [token, waiter] : std::exchange(unsettled_, {})) {
    const bool is_lost = inherited && routes.ledger().is_missing(token);
    answers.push_back(
        without_success(waiter, is_lost ? commit_fate::rolled_back : commit_fate::unknown));
  }
  for (const auto& [waiter, id] : std::exchange(replicating_, {})) {
    const bool survives = inherited && id <= *inherited && !may_have_lost_commits(routes);
    answers.push_back(survives ? success(waiter, id, routes.replicas())
                               : without_success(waiter, commit_fate::unknown));
  }
  return answers;
}

void commit_waiters::ask_for_refreshes(const replica_set& replicas, lazy_apply& lazy) const {
  if (replicas.lazy() == 0) return;
  const replica_mask serving = replicas.serving();
  for (const auto& [waiter, id] : replicating_) {
    const replica_mask counted = serving & ~uncounted_;
    const auto eager = static_cast<std::size_t>(std::popcount(counted & ~replicas.lazy()));
    if (waiter.all_serving) lazy.refresh(serving, id);
    if (eager < waiter.replicas) lazy.refresh(counted, id);
  }
}

std::optional<route> read_waiters::add(read_waiter waiter, const router& routes) {
  const route current = routes.route(waiter.read, waiter.asked);
  if (!is_worth_waiting(waiter.read, current, routes) || entries_.size() >= capacity) {
    return current;
  }
  next_deadline_ = std::min(next_deadline_, waiter.deadline);
  entries_.push_back({std::move(waiter), routes.ledger().last_mark()});
  if (current.why == verdict::lagging) entries_.back().needed = current.needed;
  return std::nullopt;
}

std::vector<read_answer> read_waiters::take_ready(const router& routes, time_point now) {
  std::vector<read_answer> answers;
  next_deadline_ = time_point::max();
  refreshes_.clear();
  auto kept = entries_.begin();
  for (entry& waiting : entries_) {
    const route current = advance(waiting, routes);
    if (current.why == verdict::lagging && current.refreshable != 0) {
      refreshes_.emplace_back(current.refreshable, current.needed);
    }
    if (!is_worth_waiting(waiting.waiter.read, current, routes) || now >= waiting.waiter.deadline) {
      answers.push_back({waiting.waiter.session, waiting.waiter.request_id, current});
      continue;
    }
    next_deadline_ = std::min(next_deadline_, waiting.waiter.deadline);
    std::swap(*kept++, waiting);
  }
  entries_.erase(kept, entries_.end());
  return answers;
}

void read_waiters::ask_for_refreshes(lazy_apply& lazy) const {
  for (const auto& [replicas, id] : refreshes_) lazy.refresh(replicas, id);
}

route read_waiters::advance(entry& waiting, const router& routes) {
  const read_request& read = waiting.waiter.read;
  // Commits that come later are younger than its bound.
  if (read.is_bounded()) return routes.route(read, waiting.waiter.asked);
  if (!waiting.needed && routes.ledger().has_settled_up_to(waiting.last_mark)) {
    waiting.needed = routes.needed(read);
  }
  return waiting.needed ? routes.route_at(read, *waiting.needed) : routes.route(read);
}

}  // namespace hihooi::routing
