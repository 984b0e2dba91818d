#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>

#include "routing/route.hpp"

namespace hihooi::routing {

/// What a connection may have seen, so that its reads under a staleness bound never go back.
///
/// It keeps times and not TSIDs, since the session does not learn what a database showed. So it
/// needs no message while no bound is set, and holds across a new TM or primary.
class seen_commits {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  /// The primary is about to read or write for it, and may do so until `on_primary_done`.
  void on_primary() { is_on_primary_ = true; }

  void on_primary_done(time_point now) {
    if (!std::exchange(is_on_primary_, false)) return;
    seen_at_ = now;
    replica_ = {};
    replica_at_.reset();
    locked_at_ = {};
  }

  /// A read on this replica has just ended.
  void on_replica(incarnation replica, time_point now) {
    if (replica != replica_ && replica_at_) seen_at_ = replica_at_;
    replica_ = replica;
    replica_at_ = now;
  }

  /// It reads replicas under a freshness lock, which does tell their TSID. Its next use of the
  /// primary takes that TSID's place, as a failover may have given the number to no commit yet.
  void on_locked(tsid id) { locked_at_ = std::max(locked_at_, id); }

  /// A read under a bound must see every commit up to here, whatever `under` says.
  tsid least() const { return locked_at_; }

  incarnation last_replica() const { return replica_; }

  staleness_bound under(std::chrono::microseconds bound, time_point now) const {
    return {static_cast<std::uint64_t>(bound.count()), is_on_primary_ ? 0 : since(seen_at_, now),
            replica_, since(replica_at_, now)};
  }

 private:
  /// A thousandth short, as the TM's clock may run that much slower.
  static std::uint64_t since(std::optional<time_point> then, time_point now) {
    if (!then) return staleness_bound::never;
    const auto passed = now - *then;
    return (passed - passed / 1'000) / std::chrono::microseconds{1};
  }

  bool is_on_primary_ = false;
  std::optional<time_point> seen_at_;
  tsid locked_at_{};
  incarnation replica_{};
  std::optional<time_point> replica_at_;
};

}  // namespace hihooi::routing
