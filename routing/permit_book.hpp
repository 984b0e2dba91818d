#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>

#include "routing/commit_ledger.hpp"

namespace hihooi::routing {

/// Which sessions may be using the primary, so that a handover knows when none is.
class permit_book {
 public:
  /// Permits of earlier TMs may hold until `inherited_until`.
  explicit permit_book(time_point inherited_until) : inherited_until_(inherited_until) {}

  /// The permit outlives the session's link.
  void grant(session_id session, time_point until);

  /// For the session in the TM's process, which asks for no permits: its own holds until it ends.
  void grant_for_life(session_id session) { grant(session, time_point::max()); }
  void session_ended(session_id session);

  /// `view` is the first that tells of the handover.
  void begin_handover(std::uint64_t view) { first_view_ = view; }
  void call_off_handover() { first_view_.reset(); }
  void yielded(session_id session, std::uint64_t view);

  /// Forgets the sessions that have ended and whose permits have lapsed.
  void prune(time_point now);

  bool knows_all(time_point now) const { return now >= inherited_until_; }

  /// Whether a handover has begun, and each permit has lapsed or was yielded during it.
  bool is_quiet(time_point now) const;

 private:
  struct holder {
    time_point until = time_point::min();
    std::uint64_t yielded_under = 0;
    bool has_ended = false;
  };

  time_point inherited_until_;
  std::optional<std::uint64_t> first_view_;
  std::map<session_id, holder> holders_;
};

}  // namespace hihooi::routing
