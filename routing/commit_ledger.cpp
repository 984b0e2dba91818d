#include "routing/commit_ledger.hpp"

namespace hihooi::routing {

void commit_ledger::mark(commit_token token, access_set writes, session_id owner) {
  entry& mark = entries_[token];
  mark.owner = owner;
  widen(mark, std::move(writes));
}

void commit_ledger::widen_all() {
  for (auto& [token, mark] : entries_) widen(mark, everything());
}

void commit_ledger::logged(commit_token token, tsid id, bool has_tstate, time_point now) {
  const auto found = entries_.find(token);
  if (found == entries_.end()) return;
  entry& mark = found->second;
  if (mark.committed) return settle(found, id);
  mark.logged = id;
  mark.since = now;
  const bool answered = mark.at != stage::unreported && mark.at != stage::in_doubt;
  if (has_tstate && !answered && !mark.held) mark.held = *held_.insert(id);
}

void commit_ledger::report(commit_token token, commit_outcome outcome, std::uint32_t backend_id,
                           tsid head, time_point now) {
  const auto [found, unknown] = entries_.try_emplace(token);
  entry& mark = found->second;
  if (outcome == commit_outcome::nothing) return settle(found, head);
  if (unknown) widen(mark, everything());
  mark.since = now;
  if (outcome == commit_outcome::in_doubt) {
    mark.at = stage::in_doubt;
    mark.backend_id = backend_id;
    return;
  }
  mark.committed = outcome == commit_outcome::committed;
  if (mark.committed && mark.logged) return settle(found, *mark.logged);
  if (entries_.size() > capacity_) {
    erase(found);
    overflow_ = stage::needs_fence;
    needs_fence_ = true;
  } else if (mark.committed && !unknown) {
    mark.at = stage::awaiting_token;
  } else {
    await_fence(mark);
  }
}

void commit_ledger::abandon(session_id owner, time_point now) {
  for (auto& [token, mark] : entries_) {
    if (mark.owner != owner || mark.at != stage::unreported) continue;
    mark.at = stage::in_doubt;
    mark.since = now;
  }
}

void commit_ledger::backend_ended(std::uint32_t backend_id) {
  for (auto& [token, mark] : entries_) {
    if (mark.at == stage::in_doubt && mark.backend_id == backend_id) await_fence(mark);
  }
}

void commit_ledger::expire(time_point now) {
  for (auto& [token, mark] : entries_) {
    const auto waited = now - mark.since;
    const bool token_overdue = mark.at == stage::awaiting_token && waited >= token_patience;
    const bool doubt_over = mark.at == stage::in_doubt &&
                            (mark.logged ? waited >= visibility_patience
                                         : mark.backend_id == 0 && waited >= orphan_patience);
    if (token_overdue || doubt_over) await_fence(mark);
  }
}

void commit_ledger::fence_begun() {
  needs_fence_ = false;
  if (overflow_) overflow_ = stage::fencing;
  for (auto& [token, mark] : entries_) {
    if (mark.at == stage::needs_fence) mark.at = stage::fencing;
  }
}

void commit_ledger::fence_reached(tsid head) {
  if (overflow_ == stage::fencing) overflow_.reset();
  for (auto place = entries_.begin(); place != entries_.end();) {
    const auto mark = place++;
    if (mark->second.at == stage::fencing) settle(mark, head);
  }
}

const access_set* commit_ledger::prediction(commit_token token) const {
  const auto found = entries_.find(token);
  return found == entries_.end() ? nullptr : &found->second.writes;
}

std::optional<tsid> commit_ledger::first_held() const {
  if (held_.empty()) return std::nullopt;
  return *held_.begin();
}

bool commit_ledger::has_settled_up_to(mark_number mark) const {
  return !overflow_ && (open_marks_.empty() || *open_marks_.begin() > mark);
}

std::vector<std::uint32_t> commit_ledger::doubted_backends() const {
  std::vector<std::uint32_t> backends;
  for (const auto& [token, mark] : entries_) {
    if (mark.at == stage::in_doubt && mark.backend_id != 0) backends.push_back(mark.backend_id);
  }
  return backends;
}

void commit_ledger::widen(entry& mark, access_set more) {
  if (is_empty(more)) return;
  if (is_empty(mark.writes)) {
    last_mark_ = mark_number{number(last_mark_) + 1};
    mark.place = *open_marks_.insert(open_marks_.end(), last_mark_);
    mark.writes = std::move(more);
  } else {
    committing_.erase(mark.writes);
    add(mark.writes, more);
  }
  committing_.insert(mark.writes);
}

void commit_ledger::let_go(entry& mark) {
  if (mark.held) held_.erase(held_.find(*mark.held));
  mark.held.reset();
}

void commit_ledger::await_fence(entry& mark) {
  let_go(mark);
  mark.at = stage::needs_fence;
  needs_fence_ = true;
}

void commit_ledger::settle(entry_map::iterator mark, tsid id) {
  settled_.push_back({mark->first, id});
  erase(mark);
}

void commit_ledger::erase(entry_map::iterator mark) {
  let_go(mark->second);
  committing_.erase(mark->second.writes);
  open_marks_.erase(mark->second.place);
  entries_.erase(mark);
}

}  // namespace hihooi::routing
