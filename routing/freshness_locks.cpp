#include "routing/freshness_locks.hpp"

#include <algorithm>

#include "routing/replica_groups.hpp"

namespace hihooi::routing {
namespace {

/// A replica that has this TSID, and none after `id`, shows what is read as of `id`.
tsid last_write_up_to(tsid id, const read_request& read, const router& routes) {
  return routes.needed({read.reads, read.analysed_under, consistency::session, id});
}

route refusal(verdict why, tsid needed, const router& routes) {
  return {.why = why, .needed = needed, .view = routes.view(), .head = routes.head()};
}

}  // namespace

void freshness_locks::add(read_waiter waiter, std::vector<replica_mask> choices,
                          const router& routes) {
  // Any of the replicas must have all that the connection's last one may have shown.
  staleness_bound& bound = waiter.read.staleness;
  bound = {bound.max_us, std::min(bound.since_seen_us, bound.since_last_replica_us)};
  waiter.read.candidates = 0;
  lock asked{std::move(waiter), std::move(choices), routes.ledger().last_mark()};
  if (locks_.size() >= capacity) return end(asked, refusal(verdict::not_ready, {}, routes));
  locks_.push_back(std::move(asked));
}

bool freshness_locks::release(session_id session, std::uint64_t request_id, const router& routes) {
  const auto found = std::ranges::find_if(locks_, [&](const lock& each) {
    return each.waiter.session == session && each.waiter.request_id == request_id;
  });
  if (found == locks_.end()) return false;
  const bool has_stood = found->at == stage::granted && routes.view() == view_;
  locks_.erase(found);
  return has_stood;
}

void freshness_locks::session_ended(session_id session) {
  std::erase_if(locks_, [&](const lock& each) { return each.waiter.session == session; });
}

std::vector<read_answer> freshness_locks::take_ready(const router& routes, lazy_apply& lazy,
                                                     replica_mask lockable, time_point now) {
  if (locks_.empty() && (lockable | locked_ | paused_) == 0) return {};
  follow(routes, lockable);
  for (lock& each : locks_) {
    if (each.at == stage::unsized) size(each, routes, lockable, now);
    if (each.at == stage::placed) tend(each, routes, now);
    if (each.at == stage::granted && now >= each.waiter.deadline) each.at = stage::ended;
  }
  note_locked();

  // No lock overtakes an older one, and those that waited together get the same TSID.
  replica_mask wanted = 0;
  for (lock& each : locks_) {
    if (each.at != stage::queued) continue;
    if ((each.members & wanted) == 0 && place(each, routes, lazy, now)) {
      note_locked();
    } else if (now >= each.waiter.deadline) {
      end(each, refusal(verdict::lagging, each.id, routes));
    } else {
      wanted |= each.members;
    }
  }
  std::erase_if(locks_, [](const lock& each) { return each.at == stage::ended; });
  return std::exchange(answers_, {});
}

void freshness_locks::follow(const router& routes, replica_mask lockable) {
  const replica_set& replicas = routes.replicas();
  const replica_mask paused = replicas.having(tsid{}) & ~replicas.serving() & lockable;
  freed_ |= paused_ & ~paused;
  paused_ = paused;
  if (routes.view() == view_) return;
  view_ = routes.view();
  for (lock& each : locks_) end(each, refusal(verdict::not_ready, {}, routes));
  if (routes.history() != history_) replicas_ = {};
  history_ = routes.history();
  for (replica_slot slot = 0; slot < max_replicas; ++slot) {
    replica& known = replicas_[slot];
    if (replicas.incarnation_of(slot) == known.current) continue;
    // A seeding, a fence or an earlier TM may have brought it anywhere up to the head.
    known = {replicas.incarnation_of(slot), std::max(known.due, routes.head())};
  }
}

/// The paper's first step: what the lock needs. As for any read that waits, commits that begin
/// later do not count.
void freshness_locks::size(lock& asked, const router& routes, replica_mask lockable,
                           time_point now) {
  const read_request& read = asked.waiter.read;
  const route current = routes.route(read, asked.waiter.asked);
  const bool has_settled = current.why == verdict::committing && !read.is_bounded() &&
                           routes.ledger().has_settled_up_to(asked.last_mark);
  if (!is_decided(current) && !has_settled) {
    if (current.why != verdict::committing || now >= asked.waiter.deadline) end(asked, current);
    return;
  }
  asked.id = has_settled ? routes.needed(read) : current.needed;
  if (asked.id > routes.head()) return end(asked, refusal(verdict::lagging, asked.id, routes));

  const replica_set& replicas = routes.replicas();
  for (replica_mask& choice : asked.choices) {
    choice &= lockable & replicas.having(tsid{});
    const bool has_eager = (choice & replicas.serving() & ~replicas.lazy()) != 0;
    if (has_eager && !read.is_bounded()) choice &= ~replicas.lazy();
    asked.members |= choice;
  }
  raise(asked.members, asked.id);
  asked.at = stage::queued;
}

/// The second step: the upgrade to the furthest of its replicas. False while another lock is in the
/// way.
bool freshness_locks::place(lock& queued, const router& routes, lazy_apply& lazy, time_point now) {
  tsid id = queued.id;
  for (const replica_slot slot : slots_in(queued.members)) id = std::max(id, replicas_[slot].due);
  if ((routes.replicas().having(next(id)) & queued.members) != 0) id = std::max(id, routes.head());
  if (id > routes.head()) return false;
  for (const replica_slot slot : slots_in(queued.members & locked_)) {
    if (replicas_[slot].locked_at != id) return false;
  }
  raise(queued.members, id);
  lazy.refresh(queued.members & ~paused_, last_write_up_to(id, queued.waiter.read, routes));
  queued.id = id;
  queued.at = stage::placed;
  queued.waiter.deadline = std::min(queued.waiter.deadline, now + patience);
  tend(queued, routes, now);
  return true;
}

void freshness_locks::tend(lock& placed, const router& routes, time_point now) {
  read_request& read = placed.waiter.read;
  const replica_set& replicas = routes.replicas();
  read.candidates = placed.members & ~replicas.having(next(placed.id));
  route answer = routes.route_at(read, last_write_up_to(placed.id, read, routes));
  if (!is_decided(answer)) return end(placed, answer);

  replica_mask awaited = 0;
  for (const replica_mask choice : placed.choices) {
    if ((choice & answer.fresh) != 0) continue;
    for (const replica_slot slot : slots_in(choice & read.candidates & replicas.serving())) {
      awaited |= replicas.having(replicas_[slot].missed) & bit_of(slot);
    }
  }
  if (awaited != 0 && now < placed.waiter.deadline) return;
  for (const replica_slot slot : slots_in(awaited)) replicas_[slot].missed = answer.needed;
  if (answer.fresh == 0) return end(placed, answer);

  answer.needed = placed.id;
  if (read.is_bounded() &&
      !is_unchanged_since(routes.route({read.reads, read.analysed_under}), placed.id)) {
    answer.stale = answer.fresh;
  }
  answers_.push_back({placed.waiter.session, placed.waiter.request_id, answer});
  placed.at = stage::granted;
  placed.members = answer.fresh;
  placed.waiter.deadline = now + patience;
}

void freshness_locks::end(lock& over, route answer) {
  if (std::exchange(over.at, stage::ended) >= stage::granted) return;
  answers_.push_back({over.waiter.session, over.waiter.request_id, answer});
}

void freshness_locks::raise(replica_mask members, tsid id) {
  for (const replica_slot slot : slots_in(members & ~paused_)) {
    replicas_[slot].due = std::max(replicas_[slot].due, id);
  }
}

void freshness_locks::note_locked() {
  replica_mask locked = 0;
  for (const lock& each : locks_) {
    if (each.at != stage::placed && each.at != stage::granted) continue;
    for (const replica_slot slot : slots_in(each.members & ~locked)) {
      replicas_[slot].locked_at = each.id;
    }
    locked |= each.members;
  }
  freed_ |= locked_ & ~locked;
  locked_ = locked;
}

tsid freshness_locks::allow(replica_slot slot, tsid limit) {
  replica& told = replicas_[slot];
  if ((paused_ & bit_of(slot)) == 0) told.due = std::max(told.due, limit);
  return std::min(limit,
                  (locked_ & bit_of(slot)) != 0 ? std::min(told.locked_at, told.due) : told.due);
}

bool freshness_locks::awaits_replicas() const {
  return std::ranges::count(locks_, stage::placed, &lock::at) > 0;
}

time_point freshness_locks::next_deadline() const {
  time_point first = time_point::max();
  for (const lock& each : locks_) first = std::min(first, each.waiter.deadline);
  return first;
}

}  // namespace hihooi::routing
