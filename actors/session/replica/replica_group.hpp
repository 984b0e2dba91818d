#pragma once

#include <functional>
#include <map>
#include <vector>

#include "actors/session/replica/replica_link.hpp"

namespace hihooi::actors {

/// Why a transaction, or one of its statements, does without a group.
inline route_note on_primary(std::string detail) {
  return {.reason = route_reason::transaction, .detail = std::move(detail)};
}

/// A client's snapshots of one TSID on several partial replicas: PDBREP's node group.
class replica_group {
 public:
  explicit replica_group(client& owner) : client_(owner) {}

  struct opening {
    route_note note;                   ///< With `fresh_replica`, its `needed` is that TSID.
    routing::replica_mask failed = 0;  ///< The replicas that would not serve this client.
  };

  /// Under a freshness lock, opens a snapshot on one replica of each of `choices`, or of as many as
  /// reach the TSID in time. `suffices` says whether those are enough. Whatever comes of it,
  /// `close` is due.
  task<opening> open(routing::read_request read, std::vector<routing::replica_mask> choices,
                     std::function<bool(routing::replica_mask)> suffices);

  /// Ends the snapshots, and gives their backends back.
  task<> close();

  bool empty() const { return links_.empty(); }

  /// Null if that replica is not among them.
  replica_link* find(routing::replica_slot slot);

  /// Those that can take a statement.
  routing::replica_mask usable() const;

  /// These close backends.
  void drop(routing::replica_slot slot) { links_.erase(slot); }
  void drop_unusable();

  template <class Visitor>
  void for_each_relay(Visitor visit) {
    for (auto& [slot, link] : links_) {
      if (link.replies() != nullptr) visit(*link.replies());
    }
  }

 private:
  // These two give the replicas that would not serve this client.
  task<routing::replica_mask> attach(std::vector<routing::replica_mask> choices,
                                     std::function<bool(routing::replica_mask)> suffices);
  task<routing::replica_mask> take_snapshots(routing::replica_mask members);

  client& client_;
  std::map<routing::replica_slot, replica_link> links_;
};

}  // namespace hihooi::actors
