#pragma once

#include <optional>
#include <vector>

#include "routing/route.hpp"

namespace hihooi::routing {

/// What a replica's extractor last said.
struct replica_progress {
  replica_state state = replica_state::down;
  history_id history{};
  incarnation current{};
  tsid applied{};
  tsid durable{};
};

/// Where the replicas are in one history. A replica is readable if it is serving or paused, of
/// that history, and has an incarnation.
class replica_set {
 public:
  /// A new slot is `down` until it is updated, and so are any before it.
  void update(replica_slot slot, const replica_progress& progress);
  void set_history(history_id history) { history_ = history; }

  /// 0 unless the replica is readable.
  incarnation incarnation_of(replica_slot slot) const;

  /// The readable replicas that have applied `id`.
  replica_mask having(tsid id) const;

  /// The readable replicas that are applying.
  replica_mask serving() const;

  /// The last TSID, at most `head`, that every readable replica has.
  tsid least_applied(tsid head) const;

  /// The last TSID, at most `released`, that no replica can need again. There is none while one is
  /// down or being seeded, since where it will resume is unknown. A failed replica needs nothing:
  /// it returns by seeding.
  std::optional<tsid> trim_point(tsid released) const;

 private:
  bool follows(const replica_progress& replica) const;
  bool is_readable(const replica_progress& replica) const;

  history_id history_{};
  std::vector<replica_progress> replicas_;
};

}  // namespace hihooi::routing
