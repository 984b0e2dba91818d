#pragma once

#include <array>
#include <optional>
#include <vector>

#include "routing/waiters.hpp"

namespace hihooi::routing {

/// PDBREP's freshness locks. A lock stops several replicas at one TSID, for as long as a session
/// needs to open a snapshot on each. It does so by telling them of no later commit, so it ends with
/// the TM, and the router goes on judging them by what they have applied.
///
/// All locks on one replica are at the same TSID. A lock gets all of its replicas at once, and from
/// then on waits for no other lock, so none can deadlock.
class freshness_locks {
 public:
  /// How long replicas may take to reach a lock's TSID, and then its session to release it.
  static constexpr std::chrono::milliseconds patience{500};

  /// Past this many, a lock is refused.
  static constexpr std::size_t capacity = 2'000;

  /// Asks for one replica of each of `choices`, at a TSID that is fresh enough for the read. The
  /// answer comes from `take_ready`, by the waiter's deadline. If it is `fresh`, then until
  /// `release` the replicas in its `fresh` show what is read as of its `needed`. They may not
  /// include one of each choice.
  void add(read_waiter waiter, std::vector<replica_mask> choices, const router& routes);

  /// Whether the lock has stood since it was granted. If not, the snapshots may be of any TSID.
  bool release(session_id session, std::uint64_t request_id, const router& routes);

  void session_ended(session_id session);

  /// Call it after each event, and before `lazy.advance`. It locks only `lockable` replicas.
  std::vector<read_answer> take_ready(const router& routes, lazy_apply& lazy, replica_mask lockable,
                                      time_point now);

  /// How far a replica is to be told to apply, if without locks that would be `limit`. Whatever a
  /// replica is told must come from here.
  tsid allow(replica_slot slot, tsid limit);

  /// The replicas that may be allowed further than they last were.
  replica_mask take_freed() { return std::exchange(freed_, 0); }

  /// Whether a lock waits for replicas to apply.
  bool awaits_replicas() const;

  /// `time_point::max()` if there is no lock.
  time_point next_deadline() const;

 private:
  enum class stage { unsized, queued, placed, granted, ended };

  struct lock {
    read_waiter waiter;
    std::vector<replica_mask> choices;
    mark_number last_mark{};
    stage at = stage::unsized;
    replica_mask members = 0;
    tsid id{};  ///< The least that it needs, and from `placed` on where it stops its members.
  };

  struct replica {
    incarnation current{};
    tsid due{};  ///< It has been told of nothing later, and no new lock is earlier.
    tsid locked_at{};
    tsid missed{};  ///< It did not reach this in time, and until it has, no lock waits for it.
  };

  void follow(const router& routes, replica_mask lockable);
  void size(lock& asked, const router& routes, replica_mask lockable, time_point now);
  bool place(lock& queued, const router& routes, lazy_apply& lazy, time_point now);
  void tend(lock& placed, const router& routes, time_point now);
  void end(lock& over, route answer);
  void raise(replica_mask members, tsid id);
  void note_locked();

  std::vector<lock> locks_;  ///< Oldest first.
  std::vector<read_answer> answers_;
  std::array<replica, max_replicas> replicas_;
  std::uint64_t view_ = 0;
  history_id history_{};
  replica_mask locked_ = 0;
  replica_mask paused_ = 0;  ///< They are told of nothing new, so that they can still be locked.
  replica_mask freed_ = 0;
};

}  // namespace hihooi::routing
