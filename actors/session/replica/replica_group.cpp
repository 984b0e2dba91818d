#include "actors/session/replica/replica_group.hpp"

#include <algorithm>

#include "routing/replica_groups.hpp"

namespace hihooi::actors {

using routing::replica_mask;
using routing::replica_slot;

namespace {

/// How long a snapshot waits for the full pool of a replica that it may never need.
constexpr std::chrono::milliseconds spare_patience{200};

constexpr const char* changed = "the schema or the replicas have just changed";
constexpr const char* not_in_time = "its replicas did not stop at one TSID in time";

route_note without_backends(replica_mask failed) {
  return {failed != 0 ? route_reason::replica_error : route_reason::replica_busy};
}

}  // namespace

// The backends come first, since a lock would not outlast a login or a wait for a pool.
task<replica_group::opening> replica_group::open(routing::read_request read,
                                                 std::vector<replica_mask> choices,
                                                 std::function<bool(replica_mask)> suffices) {
  cluster_state& cluster = client_.host.cluster;
  tm_link& tm = client_.host.tm;
  const std::uint64_t view = cluster.view_number();
  opening result;
  result.failed = co_await attach(choices, suffices);
  if (!suffices(usable())) {
    result.note =
        cluster.view_number() == view ? without_backends(result.failed) : on_primary(changed);
    co_return result;
  }
  for (replica_mask& choice : choices) choice &= usable();
  const tm_link::lock_answer locked =
      co_await tm.lock(client_.runner, read, choices, client_.waits, client_.cancel_requested);
  const routing::route& route = locked.route;
  result.note = {reason_for(route.why), route.needed};
  if (route.why == routing::verdict::lagging) result.note.detail = not_in_time;
  if (route.why != routing::verdict::fresh) co_return result;

  replica_mask members = 0;
  for (const replica_mask choice : choices) {
    const replica_mask ready = choice & route.fresh;
    if (ready != 0) members |= routing::bit_of(cluster.balancer().pick(ready));
  }
  if (route.view != view || cluster.view_number() != view) {
    result.note = on_primary(changed);
  } else if (!suffices(members)) {
    result.note = on_primary(not_in_time);
  } else {
    const replica_mask failed = co_await take_snapshots(members);
    result.failed |= failed;
  }
  const bool has_stood =
      co_await tm.unlock(client_.runner, locked.id, client_.waits, client_.cancel_requested);
  if (result.note.reason != route_reason::fresh_replica) co_return result;
  if (!suffices(usable())) {
    result.note = without_backends(result.failed);
  } else if (!has_stood) {
    result.note = on_primary("its freshness lock ended before the snapshots were open");
  } else {
    client_.seen.on_locked(route.needed);
    if (route.stale != 0) result.note.bound = client_.settings.max_staleness();
  }
  co_return result;
}

/// Every client asks the pools in the same order, so none waits for another in a circle.
task<replica_mask> replica_group::attach(std::vector<replica_mask> choices,
                                         std::function<bool(replica_mask)> suffices) {
  replica_mask left = 0;
  for (const replica_mask choice : choices) left |= choice;
  const std::vector<replica_slot> slots = routing::slots_in(left);
  client_.output.types.follow(client_.host.cluster.objects());
  for (const replica_slot slot : slots) links_.try_emplace(slot, client_, slot);
  replica_mask failed = 0;
  for (const replica_slot slot : slots) {
    const replica_mask bit = routing::bit_of(slot);
    const bool has_stand_in = std::ranges::all_of(choices, [&](replica_mask choice) {
      return (choice & bit) == 0 || (choice & left & ~bit) != 0;
    });
    std::chrono::milliseconds wait{};
    if (!has_stand_in) wait = suffices(left & ~bit) ? spare_patience : pool_patience;
    replica_link& link = links_.at(slot);
    const route_reason outcome = co_await link.attach(wait);
    bool is_ready = outcome == route_reason::fresh_replica;
    if (is_ready) is_ready = co_await link.adopt_settings();
    if (is_ready) continue;
    links_.erase(slot);
    left &= ~bit;
    if (outcome != route_reason::replica_busy && !client_.cancel_requested) failed |= bit;
    if (!suffices(left)) break;
  }
  co_return failed;
}

task<replica_mask> replica_group::take_snapshots(replica_mask members) {
  for (auto& [slot, link] : links_) {
    if ((members & routing::bit_of(slot)) == 0) link.give_back();
  }
  std::erase_if(links_,
                [&](const auto& entry) { return (members & routing::bit_of(entry.first)) == 0; });
  for (auto& [slot, link] : links_) link.begin_snapshot();
  replica_mask failed = 0;
  for (const replica_slot slot : routing::slots_in(members)) {
    const bool is_open = co_await links_.at(slot).await_own();
    if (is_open) continue;
    links_.erase(slot);
    if (!client_.cancel_requested) failed |= routing::bit_of(slot);
  }
  co_return failed;
}

task<> replica_group::close() {
  drop_unusable();
  for (auto& [slot, link] : links_) {
    if (link.replies()->status() != 'I') link.replies()->send_query("ROLLBACK", sender::own);
  }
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
