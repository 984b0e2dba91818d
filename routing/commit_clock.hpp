#pragma once

#include <chrono>
#include <vector>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// Tells which commits may be older than a time on the TM's clock. Unlike `lag_clock`, it never
/// understates an age.
class commit_clock {
 public:
  using time_point = std::chrono::steady_clock::time_point;
  static constexpr std::size_t most_stamps = 4'096;

  /// Forgets all, so that the commits up to `last` count as older than any time.
  void reset(tsid last) { stamps_ = {{last, time_point::min()}}; }

  /// In TSID order. The primary showed the commit no sooner than `not_before`.
  void record(tsid id, time_point not_before);

  /// No later commit was made at or before `time`.
  tsid horizon(time_point time) const;

 private:
  struct stamp {
    tsid last{};  ///< It stands for the commits since the stamp before it.
    time_point not_before;
  };

  void thin_out();

  std::vector<stamp> stamps_{{tsid{}, time_point::min()}};  ///< Ascending in both fields.
};

}  // namespace hihooi::routing
