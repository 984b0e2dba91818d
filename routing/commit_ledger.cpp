#include "routing/commit_ledger.hpp"

#include <algorithm>

namespace hihooi::routing {
namespace {

/// A `holds_all_since` that was set without a clock. The next `expire` puts its own time there.
constexpr time_point not_yet_dated = time_point::max();

}  // namespace

void commit_ledger::mark(commit_token token, access_set writes, mark_owner owner) {
  const auto [found, is_new] = find_or_add(token);
  if (is_new) {
    found->second.is_witnessed = true;
    found->second.marked_at = owner.not_before;
  }
  claim(found->second, std::move(writes), owner);
}

void commit_ledger::restore(commit_token token, access_set writes, mark_owner owner,
                            time_point now) {
  const auto [found, is_new] = find_or_add(token);
  if (is_new) {
    found->second.holds_all_since = now;
    ++holding_all_;
  }
  claim(found->second, std::move(writes), owner);
}

void commit_ledger::claim(entry& mark, access_set writes, mark_owner owner) {
  mark.owner = owner;
  mark.report_was_lost = false;
  if (!mark.outcome) mark.at = stage::unreported;
  widen(mark, std::move(writes));
}

void commit_ledger::widen_all() {
  for (auto& [token, mark] : entries_) widen(mark, everything());
}

void commit_ledger::logged(commit_token token, tsid id, bool has_tstate, time_point now) {
  const auto found = entries_.find(token);
  if (found == entries_.end()) return unclaimed_.insert(token);
  entry& mark = found->second;
  mark.was_logged = true;
  if (mark.outcome == commit_outcome::committed) return settle(found, id);
  mark.archived = id;
  mark.since = now;
  const bool answered = mark.at != stage::unreported && mark.at != stage::in_doubt;
  if (has_tstate && !answered && !mark.held) mark.held = *held_.insert(id);
}

// A commit whose token went by unseen may have any TSID, and the primary may not show it yet.
void commit_ledger::log_was_interrupted(tsid kept) {
  for (auto& [token, mark] : entries_) {
    mark.is_witnessed = false;
    if (mark.archived > kept) mark.archived.reset();
    if (mark.was_logged || (mark.at != stage::unreported && mark.at != stage::in_doubt)) continue;
    if (!std::exchange(mark.holds_all_since, not_yet_dated)) ++holding_all_;
  }
}

void commit_ledger::seal() {
  is_sealed_ = true;
  for (auto place = entries_.begin(); place != entries_.end();) {
    const auto mark = place++;
    if (mark->second.outcome && mark->second.archived) settle(mark, *mark->second.archived);
  }
}

void commit_ledger::report(commit_token token, commit_outcome outcome, std::uint32_t backend_id,
                           tsid head, time_point now) {
  const auto [found, is_new] = find_or_add(token);
  entry& mark = found->second;
  mark.outcome = outcome;
  if (outcome == commit_outcome::nothing) return settle(found, head);
  if (mark.archived && (outcome == commit_outcome::committed || is_sealed_)) {
    return settle(found, *mark.archived);
  }
  if (is_new) widen(mark, everything());
  mark.since = now;
  if (outcome == commit_outcome::in_doubt) {
    mark.at = stage::in_doubt;
    if (backend_id != 0) mark.owner.backend_id = backend_id;
  } else if (entries_.size() > capacity_) {
    erase(found);
    overflow_ = stage::needs_fence;
    needs_fence_ = true;
  } else if (outcome == commit_outcome::committed && mark.is_witnessed) {
    mark.at = stage::awaiting_token;
  } else {
    await_fence(mark);
  }
}

void commit_ledger::acknowledge(commit_token token) {
  const auto found = entries_.find(token);
  if (found != entries_.end()) found->second.is_acknowledged = true;
}

void commit_ledger::abandon(session_id owner, time_point now) {
  for (auto& [token, mark] : entries_) {
    if (mark.owner.session != owner || mark.at != stage::unreported) continue;
    mark.at = stage::in_doubt;
    mark.since = now;
  }
}

void commit_ledger::reports_were_lost(session_id owner) {
  for (auto& [token, mark] : entries_) {
    if (mark.owner.session == owner && !mark.outcome) mark.report_was_lost = true;
  }
}

void commit_ledger::backend_ended(std::uint32_t backend_id) {
  for (auto& [token, mark] : entries_) {
    if (mark.at != stage::in_doubt || mark.owner.backend_id != backend_id) continue;
    mark.backend_has_ended = true;
    await_fence(mark);
  }
}

// An orphan's backend may live on in the pool of a session that is only cut off.
void commit_ledger::expire(time_point now) {
  for (auto& [token, mark] : entries_) {
    if (mark.holds_all_since == not_yet_dated) mark.holds_all_since = now;
    if (mark.holds_all_since <= now - visibility_patience) stop_holding_all(mark);
    const auto waited = now - mark.since;
    const bool token_overdue = mark.at == stage::awaiting_token && waited >= token_patience;
    const bool is_orphan = !mark.outcome || mark.owner.backend_id == 0;
    const bool doubt_over =
        mark.at == stage::in_doubt &&
        (mark.was_logged || mark.report_was_lost ? waited >= visibility_patience
                                                 : is_orphan && waited >= orphan_patience);
    if (token_overdue || doubt_over) await_fence(mark);
  }
}

void commit_ledger::fence_begun() {
  needs_fence_ = false;
  if (overflow_) overflow_ = stage::fencing;
  for (auto& [token, mark] : entries_) {
    if (mark.at == stage::needs_fence || mark.at == stage::awaiting_token) mark.at = stage::fencing;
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

std::optional<time_point> commit_ledger::marked_at(commit_token token) const {
  const auto found = entries_.find(token);
  if (found == entries_.end() || found->second.marked_at == time_point::min()) return std::nullopt;
  return found->second.marked_at;
}

std::optional<tsid> commit_ledger::archived_at(commit_token token) const {
  const auto found = entries_.find(token);
  return found == entries_.end() ? std::nullopt : found->second.archived;
}

bool commit_ledger::is_missing(commit_token token) const {
  const auto found = entries_.find(token);
  if (found == entries_.end()) return false;
  const entry& mark = found->second;
  return mark.is_witnessed && !mark.was_logged && mark.outcome != commit_outcome::without_token;
}

std::size_t commit_ledger::unarchived() const {
  const auto is_unarchived = [](const auto& each) {
    return each.second.is_acknowledged && !each.second.archived;
  };
  return std::ranges::count_if(entries_, is_unarchived) + (overflow_ ? 1 : 0);
}

std::optional<tsid> commit_ledger::first_held() const {
  if (holding_all_ > 0) return tsid{1};
  if (held_.empty()) return std::nullopt;
  return *held_.begin();
}

bool commit_ledger::has_settled_up_to(mark_number mark) const {
  return !overflow_ && (open_marks_.empty() || open_marks_.begin()->first > mark);
}

std::vector<std::uint32_t> commit_ledger::doubted_backends() const {
  std::vector<std::uint32_t> backends;
  for (const auto& [token, mark] : entries_) {
    const std::uint32_t backend = mark.owner.backend_id;
    if (mark.at == stage::in_doubt && backend != 0) backends.push_back(backend);
  }
  return backends;
}

bool commit_ledger::is_in_doubt(const entry& mark) {
  return mark.outcome.value_or(commit_outcome::in_doubt) == commit_outcome::in_doubt;
}

commit_fate commit_ledger::fate_of(const entry& mark) {
  if (!is_in_doubt(mark) || mark.was_logged) return commit_fate::committed;
  return mark.is_witnessed && mark.backend_has_ended ? commit_fate::rolled_back
                                                     : commit_fate::unknown;
}

std::pair<commit_ledger::entry_map::iterator, bool> commit_ledger::find_or_add(commit_token token) {
  const auto found = entries_.try_emplace(token);
  if (found.second) found.first->second.was_logged = unclaimed_.contains(token);
  return found;
}

void commit_ledger::widen(entry& mark, access_set more) {
  if (is_empty(more)) return;
  if (is_empty(mark.writes)) {
    last_mark_ = mark_number{number(last_mark_) + 1};
    for (auto earlier = open_marks_.rbegin();
         earlier != open_marks_.rend() && earlier->second > mark.marked_at; ++earlier) {
      earlier->second = mark.marked_at;
    }
    mark.place = open_marks_.emplace_hint(open_marks_.end(), last_mark_, mark.marked_at)->first;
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
  stop_holding_all(mark);
}

void commit_ledger::stop_holding_all(entry& mark) {
  if (std::exchange(mark.holds_all_since, std::nullopt)) --holding_all_;
}

void commit_ledger::await_fence(entry& mark) {
  let_go(mark);
  mark.at = stage::needs_fence;
  needs_fence_ = true;
}

void commit_ledger::settle(entry_map::iterator mark, tsid id) {
  if (is_in_doubt(mark->second) && mark->second.was_logged) unclaimed_.insert(mark->first);
  settled_.push_back({mark->first, id, fate_of(mark->second)});
  erase(mark);
}

void commit_ledger::erase(entry_map::iterator mark) {
  let_go(mark->second);
  committing_.erase(mark->second.writes);
  open_marks_.erase(mark->second.place);
  entries_.erase(mark);
}

}  // namespace hihooi::routing
