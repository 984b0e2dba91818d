#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "routing/identifiers.hpp"

// How long a new replica takes to serve: it loads a seed, and then catches up with the commits
// made since that was taken.
namespace hihooi::actors {

using fractional_seconds = std::chrono::duration<double>;

struct replication_pace {
  double commits_a_second = 0;
  double applied_a_second = 0;  ///< By a replica with a backlog; 0 if unknown.
};

/// `backlog` is how many commits the replica lacks before it starts loading.
fractional_seconds time_to_serve(fractional_seconds loading, std::uint64_t backlog,
                                 const replication_pace& pace);

/// The rate of commits over the last half minute or so.
class commit_meter {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  void observe(tsid last, time_point now);
  double commits_a_second() const { return seconds_ > 0 ? commits_ / seconds_ : 0; }

 private:
  std::optional<time_point> observed_at_;
  tsid last_{};
  double commits_ = 0;  ///< These two are sums in which older samples weigh less.
  double seconds_ = 0;
};

}  // namespace hihooi::actors
