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
  bool is_draining = false;  ///< Reads that run there may finish, and no more are sent.
  bool is_lazy = false;
};

/// Where the replicas are in one history. A replica is readable if it is serving or paused, of
/// that history, has an incarnation, and is not draining.
class replica_set {
 public:
  /// A slot that is never updated, or is `failed`, holds up nothing.
  void update(replica_slot slot, const replica_progress& progress);
  void set_history(history_id history) { history_ = history; }

  /// 0 unless the replica is readable or draining.
  incarnation incarnation_of(replica_slot slot) const;

  /// The readable replicas that have applied `id`.
  replica_mask having(tsid id) const;

  /// The readable replicas that are applying.
  replica_mask serving() const;

  /// The readable replica that has this incarnation, if any.
  replica_mask with_incarnation(incarnation current) const;

  /// In whatever state.
  replica_mask lazy() const { return lazy_; }

  /// The last TSID, at most `head`, that every readable replica has.
  tsid least_applied(tsid head) const;

  /// The last TSID, at most `released`, that no replica can need again. There is none while it is
  /// unknown where one will resume, as while it is seeded. A replica that has failed, or is of
  /// another history, needs nothing: it returns by seeding.
  std::optional<tsid> trim_point(tsid released) const;

 private:
  bool follows(const replica_progress& replica) const;
  bool is_readable(const replica_progress& replica) const;

  history_id history_{};
  replica_mask lazy_ = 0;
  std::vector<replica_progress> replicas_;
};

}  // namespace hihooi::routing
