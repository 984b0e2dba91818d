#include "routing/router.hpp"

#include <algorithm>
#include <cassert>

namespace hihooi::routing {

bool is_strong(consistency level) {
  return level != consistency::weak && level != consistency::session;
}

route router::route(const read_request& read, time_point asked) const {
  if (const auto why = refusal(read)) return {.why = *why, .view = view_};
  if (read.is_bounded()) return route_within_bound(read, asked);
  if (is_strong(read.level) && (read.level == consistency::rsi_pc ? ledger_.affects(everything())
                                                                  : ledger_.affects(read.reads))) {
    return missed(read, verdict::committing, {});
  }
  return route_at(read, needed(read));
}

tsid router::needed(const read_request& read) const {
  if (read.least > head_) return read.least;
  switch (read.level) {
    case consistency::weak: return index_.needed(read.reads, read.least);
    case consistency::session:
      return index_.needed(read.reads, std::max(read.least, read.own_last_write));
    case consistency::rsi_pc: return head_;
    case consistency::strong:
    case consistency::one_copy_serializable: break;
  }
  return index_.needed(read.reads);
}

route router::route_at(const read_request& read, tsid needed) const {
  if (const auto why = refusal(read)) return {.why = *why, .view = view_};
  // A replica past the head holds commits that this primary's log does not.
  const replica_mask fresh =
      replicas_.having(needed) & ~replicas_.having(next(head_)) & read.candidates;
  if (fresh != 0) return {verdict::fresh, needed, fresh, view_, head_};
  const bool has_replica = (replicas_.having(tsid{}) & read.candidates) != 0;
  return missed(read, has_replica ? verdict::lagging : verdict::no_replica, needed);
}

std::optional<verdict> router::refusal(const read_request& read) const {
  if (!ready_ || awaits_sessions_) return verdict::not_ready;
  if (!catalog_is_current_ || read.analysed_under != version_) return verdict::catalog_outdated;
  return std::nullopt;
}

// A schema change still in flight needs no case here. Its own mark covers everything until its
// TState comes, and that widens every other mark.
access_set router::trusted_writes(predicted_writes predicted) const {
  const bool trusted = catalog_is_current_ && predicted.analysed_under == version_;
  return trusted ? std::move(predicted.writes) : everything();
}

void router::mark(commit_token token, predicted_writes predicted, mark_owner owner) {
  ledger_.mark(token, trusted_writes(std::move(predicted)), owner);
}

void router::restore(commit_token token, predicted_writes predicted, mark_owner owner,
                     time_point now) {
  ledger_.restore(token, trusted_writes(std::move(predicted)), owner, now);
}

void router::report(commit_token token, commit_outcome outcome, std::uint32_t backend_id,
                    time_point now) {
  ledger_.report(token, outcome, backend_id, head_, now);
}

void router::capture_started(history_id history, tsid last, source_position position) {
  assert(!is_sealed_);
  capture_stopped();
  if (history != history_ || last != head_) {
    move_head(history, last);
    seen_end_ = false;
    index_.reset(last);
    outdate_catalog();
  } else if (position > position_) {
    // Commits that have only a token leave no TState.
    ledger_.log_was_interrupted(last);
  }
  capturing_ = true;
  position_ = position;
  request_fence();
}

void router::capture_stopped() {
  capturing_ = false;
  ready_ = false;
  fencing_ = false;
  fence_position_.reset();
}

void router::seal() {
  capture_stopped();
  is_sealed_ = true;
  ledger_.seal();
}

void router::sealed_at(history_id history, tsid last) {
  assert(is_sealed_);
  if (history == history_ && last == head_) return;
  if (history != history_ || last < head_) seen_end_ = false;
  move_head(history, last);
  change_view();
}

void router::move_head(history_id history, tsid last) {
  ledger_.log_was_interrupted(history == history_ ? last : tsid{});
  history_ = history;
  head_ = last;
  clock_.reset(last);
  log_is_past_ = time_point::min();
  replicas_.set_history(history);
}

void router::archived(std::vector<logged_commit> commits, source_position position,
                      time_point now) {
  assert(capturing_);
  date(commits);
  for (logged_commit& commit : commits) {
    const bool has_tstate = commit.id != tsid{};
    if (has_tstate) sequence(commit, now);
    for (const commit_token token : commit.tokens) ledger_.logged(token, head_, has_tstate, now);
  }
  index_.prune(replicas_.least_applied(head_));
  position_ = std::max(position_, position);
  check_fence();
}

void router::sequence(logged_commit& commit, time_point now) {
  assert(commit.id == next(head_));
  head_ = commit.id;
  narrow_to_predicted_columns(commit);
  index_.record(commit.id, commit.writes);
  if (!commit.writes.everything) return;
  outdate_catalog();
  const auto is_marked = [&](commit_token token) { return ledger_.prediction(token) != nullptr; };
  if (loading_catalog_ || std::ranges::none_of(commit.tokens, is_marked)) {
    load_catalog_after_ = now + catalog_load_delay;
  }
}

// The log does not say which columns an update changed. An outdated prediction has been widened to
// everything, and so names no table.
void router::narrow_to_predicted_columns(logged_commit& commit) const {
  if (commit.tokens.size() != 1) return;
  const access_set* predicted = ledger_.prediction(commit.tokens.front());
  if (predicted == nullptr) return;
  for (table_access& write : commit.writes.tables) {
    const auto named =
        std::ranges::lower_bound(predicted->tables, write.table, {}, &table_access::table);
    if (named == predicted->tables.end() || named->table != write.table || named->all_columns ||
        std::ranges::binary_search(commit.reshaped, write.table)) {
      continue;
    }
    write.all_columns = false;
    write.columns = named->columns;
  }
}

tsid router::released() const {
  const std::optional<tsid> held = ledger_.first_held();
  return held && !is_sealed_ ? std::min(head_, tsid{number(*held) - 1}) : head_;
}

fence_number router::request_fence() {
  requested_ = fence_number{number(begun_) + 1};
  return requested_;
}

std::optional<fence_number> router::begin_fence(time_point now) {
  if (!capturing_ || fencing_ || (requested_ <= begun_ && !ledger_.needs_fence())) {
    return std::nullopt;
  }
  fencing_ = true;
  fence_begun_at_ = now;
  begun_ = request_fence();
  ledger_.fence_begun();
  return begun_;
}

void router::fence_taken(fence_number fence, std::optional<source_position> position) {
  if (!fencing_ || fence != begun_) return;
  if (!position) {
    fencing_ = false;
    request_fence();
    return;
  }
  fence_position_ = position;
  check_fence();
}

void router::check_fence() {
  if (!fence_position_ || position_ < *fence_position_) return;
  fence_position_.reset();
  fencing_ = false;
  reached_ = begun_;
  log_is_past_ = std::max(log_is_past_, fence_begun_at_);
  ready_ = true;
  seen_end_ = true;
  ledger_.fence_reached(head_);
}

// A commit reaches the log before the primary shows it, so a load waits for the release.
std::optional<catalog_version> router::begin_catalog_load(time_point now) {
  if (catalog_is_current_ || loading_catalog_ || !ready_ || released() < index_.floor() ||
      now < load_catalog_after_) {
    return std::nullopt;
  }
  loading_catalog_ = true;
  return version_;
}

bool router::catalog_loaded(catalog_version begun_under) {
  loading_catalog_ = false;
  if (begun_under != version_) return false;
  set_catalog_current(true);
  return true;
}

void router::outdate_catalog() {
  ledger_.widen_all();
  set_catalog_current(false);
}

void router::set_catalog_current(bool current) {
  catalog_is_current_ = current;
  version_ = catalog_version{number(version_) + 1};
  change_view();
}

void router::update_replica(replica_slot slot, const replica_progress& progress) {
  const incarnation before = replicas_.incarnation_of(slot);
  replicas_.update(slot, progress);
  if (replicas_.incarnation_of(slot) != before) change_view();
  index_.prune(replicas_.least_applied(head_));
}

}  // namespace hihooi::routing
