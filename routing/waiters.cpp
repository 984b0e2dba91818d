#include "routing/waiters.hpp"

#include <algorithm>
#include <bit>

namespace hihooi::routing {
namespace {

bool is_replicated(const commit_waiter& waiter, tsid id, const replica_set& replicas) {
  const replica_mask having = replicas.having(id);
  return static_cast<std::size_t>(std::popcount(having)) >= waiter.replicas &&
         (!waiter.all_serving || (replicas.serving() & ~having) == 0);
}

bool is_worth_waiting(const route& current, const router& routes) {
  return (current.why == verdict::lagging || current.why == verdict::committing) &&
         routes.replicas().serving() != 0;
}

}  // namespace

std::vector<commit_answer> commit_waiters::take_ready(const std::vector<settled_commit>& settled,
                                                      const replica_set& replicas) {
  for (const settled_commit& commit : settled) {
    if (auto found = unsettled_.extract(commit.token)) {
      replicating_.push_back({found.mapped(), commit.id});
    }
  }
  std::vector<commit_answer> answers;
  std::erase_if(replicating_, [&](const replicating& commit) {
    if (!is_replicated(commit.waiter, commit.id, replicas)) return false;
    answers.push_back({commit.waiter.session, commit.waiter.token, commit.id});
    return true;
  });
  return answers;
}

std::vector<commit_answer> commit_waiters::take_expired(time_point now) {
  std::vector<commit_answer> answers;
  const auto expires = [&](const commit_waiter& waiter, std::optional<tsid> id) {
    if (now < waiter.deadline) return false;
    answers.push_back({waiter.session, waiter.token, id, true});
    return true;
  };
  absl::erase_if(unsettled_, [&](const auto& entry) { return expires(entry.second, {}); });
  std::erase_if(replicating_,
                [&](const auto& commit) { return expires(commit.waiter, commit.id); });
  return answers;
}

std::optional<route> read_waiters::add(read_waiter waiter, const router& routes) {
  const route current = routes.route(waiter.read);
  if (!is_worth_waiting(current, routes) || entries_.size() >= capacity) return current;
  next_deadline_ = std::min(next_deadline_, waiter.deadline);
  entries_.push_back({std::move(waiter), routes.ledger().last_mark()});
  if (current.why == verdict::lagging) entries_.back().needed = current.needed;
  return std::nullopt;
}

std::vector<read_answer> read_waiters::take_ready(const router& routes, time_point now) {
  std::vector<read_answer> answers;
  next_deadline_ = time_point::max();
  auto kept = entries_.begin();
  for (entry& waiting : entries_) {
    const route current = advance(waiting, routes);
    if (!is_worth_waiting(current, routes) || now >= waiting.waiter.deadline) {
      answers.push_back({waiting.waiter.session, waiting.waiter.request_id, current});
      continue;
    }
    next_deadline_ = std::min(next_deadline_, waiting.waiter.deadline);
    std::swap(*kept++, waiting);
  }
  entries_.erase(kept, entries_.end());
  return answers;
}

route read_waiters::advance(entry& waiting, const router& routes) {
  const read_request& read = waiting.waiter.read;
  if (!waiting.needed && routes.ledger().has_settled_up_to(waiting.last_mark)) {
    waiting.needed = routes.needed(read);
  }
  return waiting.needed ? routes.route_at(read, *waiting.needed) : routes.route(read);
}

}  // namespace hihooi::routing
