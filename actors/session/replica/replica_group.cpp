#include "actors/session/replica/replica_group.hpp"

#include "routing/replica_groups.hpp"

namespace hihooi::actors {

using routing::replica_mask;
using routing::replica_slot;

task<replica_group::opening> replica_group::open(routing::read_request read,
                                                 std::vector<replica_mask> choices,
                                                 std::function<bool(replica_mask)> suffices) {
  cluster_state& cluster = client_.host.cluster;
  tm_link& tm = client_.host.tm;
  const std::uint64_t view = cluster.view_number();
  const tm_link::lock_answer locked =
      co_await tm.lock(client_.runner, read, choices, client_.waits, client_.cancel_requested);
  const routing::route& route = locked.route;
  opening result{{reason_for(route.why), route.needed}};
  if (route.why != routing::verdict::fresh) co_return result;

  replica_mask members = 0;
  for (const replica_mask choice : choices) {
    const replica_mask ready = choice & route.fresh;
    if (ready != 0) members |= routing::bit_of(cluster.balancer().pick(ready));
  }
  if (route.view != view || cluster.view_number() != view) {
    result.note.reason = route_reason::not_ready;
  } else if (!suffices(members)) {
    result.note.reason = route_reason::lagging;
  } else {
    result.failed = co_await take_snapshots(members);
  }
  const bool has_stood =
      co_await tm.unlock(client_.runner, locked.id, client_.waits, client_.cancel_requested);
  if (result.note.reason != route_reason::fresh_replica) co_return result;
  if (!suffices(usable())) {
    result.note.reason =
        result.failed != 0 ? route_reason::replica_error : route_reason::replica_busy;
  } else if (!has_stood) {
    result.note = {route_reason::lagging, route.needed};
    result.note.detail = "its freshness lock ended before the snapshots were open";
  } else {
    client_.seen.on_locked(route.needed);
    if (route.stale != 0) result.note.bound = client_.settings.max_staleness();
  }
  co_return result;
}

/// Every client asks the pools in the same order, so none waits for another in a circle.
task<replica_mask> replica_group::take_snapshots(replica_mask members) {
  const std::vector<replica_slot> slots = routing::slots_in(members);
  client_.output.types.follow(client_.host.cluster.objects());
  for (const replica_slot slot : slots) links_.try_emplace(slot, client_, slot);
  replica_mask failed = 0;
  const auto leave_out = [&](replica_slot slot, bool is_at_fault) {
    links_.erase(slot);
    if (is_at_fault && !client_.cancel_requested) failed |= routing::bit_of(slot);
  };
  for (const replica_slot slot : slots) {
    replica_link& link = links_.at(slot);
    const route_reason outcome = co_await link.attach();
    bool is_ready = outcome == route_reason::fresh_replica;
    if (is_ready) is_ready = co_await link.adopt_settings();
    if (is_ready) {
      link.begin_snapshot();
    } else {
      leave_out(slot, outcome != route_reason::replica_busy);
    }
  }
  for (const replica_slot slot : slots) {
    replica_link* link = find(slot);
    if (link == nullptr) continue;
    const bool is_open = co_await link->await_own();
    if (!is_open) leave_out(slot, true);
  }
  co_return failed;
}

task<> replica_group::close() {
  drop_unusable();
  for (auto& [slot, link] : links_) link.replies()->send_query("ROLLBACK", sender::own);
  for (auto& entry : links_) co_await entry.second.await_own();
  for (auto& [slot, link] : links_) link.give_back();
  links_.clear();
}

replica_link* replica_group::find(replica_slot slot) {
  const auto found = links_.find(slot);
  return found == links_.end() ? nullptr : &found->second;
}

replica_mask replica_group::usable() const {
  replica_mask found = 0;
  for (const auto& [slot, link] : links_) {
    if (link.is_usable()) found |= routing::bit_of(slot);
  }
  return found;
}

void replica_group::drop_unusable() {
  std::erase_if(links_, [](const auto& entry) { return !entry.second.is_usable(); });
}

}  // namespace hihooi::actors
