#include <algorithm>

#include "routing/router.hpp"

// Reads under a staleness bound, the ages that they go by, and which reads wait for a refresh.
namespace hihooi::routing {

route router::route_within_bound(const read_request& read, time_point asked) const {
  if (read.least > head_) return route_at(read, read.least);
  const staleness_bound& bound = read.staleness;
  const auto needed_since = [&](time_point time) {
    return index_.needed(read.reads,
                         std::max({clock_.horizon(time), read.own_last_write, read.least}));
  };
  const std::uint64_t age_us = std::min(bound.max_us, bound.since_seen_us);
  const time_point cutoff = asked - std::chrono::microseconds{age_us};
  const bool is_committing = ledger_.affects(read.reads);
  if (is_committing && ledger_.has_mark_as_old_as(cutoff)) {
    return missed(read, verdict::committing, {});
  }

  // Any other replica than the last one must have all that the last one may have shown.
  const time_point left =
      asked - std::chrono::microseconds{std::min(age_us, bound.since_last_replica_us)};
  const tsid needed_on_last = needed_since(cutoff);
  const tsid needed_elsewhere = needed_since(left);
  const replica_mask last = replicas_.with_incarnation(bound.last_replica) & read.candidates;
  const bool may_move = !is_committing || !ledger_.has_mark_as_old_as(left);
  const replica_mask elsewhere = may_move ? replicas_.having(needed_elsewhere) : 0;
  routing::route answer = route_at(read, needed_on_last);
  answer.fresh &= last | elsewhere;
  if (answer.fresh == 0) {
    if (answer.why == verdict::no_replica) return answer;
    if ((last & replicas_.serving()) != 0) return missed(read, verdict::lagging, needed_on_last);
    return missed(read, may_move ? verdict::lagging : verdict::committing, needed_elsewhere);
  }
  answer.stale = answer.fresh & ~(is_committing ? 0 : replicas_.having(index_.needed(read.reads)));
  answer.applied = std::max(answer.needed, replicas_.least_applied(head_));
  return answer;
}

// Beside a replica that applies at once, a lazy one is left alone by reads that allow no staleness:
// each commit in flight would have it refreshed.
route router::missed(const read_request& read, verdict why, tsid needed) const {
  routing::route answer{.why = why, .needed = needed, .view = view_, .head = head_};
  if (read.least > head_ || (!read.is_bounded() && replicas_.lazy() == 0)) return answer;
  const replica_mask serving = replicas_.serving() & read.candidates;
  if (read.is_bounded() || (serving & ~replicas_.lazy()) == 0) {
    answer.refreshable = serving & replicas_.lazy();
    answer.is_worth_a_wait = serving != 0;
  }
  return answer;
}

// A commit with no mark is as old as it can be. Some engines' logs order the commits of one group
// at will, so only earlier groups say how old that is.
void router::date(const std::vector<logged_commit>& commits) {
  const time_point earliest = log_is_past_;
  for (const logged_commit& commit : commits) {
    std::optional<time_point> marked;
    if (commit.tokens.size() == 1) marked = ledger_.marked_at(commit.tokens.front());
    if (commit.id != tsid{}) clock_.record(commit.id, marked.value_or(earliest));
    log_is_past_ = std::max(log_is_past_, marked.value_or(earliest));
  }
}

}  // namespace hihooi::routing
