#pragma once

#include <optional>

#include "actors/session/io/event_loop.hpp"

namespace hihooi::actors {

/// One bound on all that a request waits for the TM and the primary. It runs from the first wait,
/// so a request that never waits never reads the clock.
class patience {
 public:
  /// `limit` must outlive it, and may change.
  explicit patience(const std::chrono::milliseconds& limit) : limit_(limit) {}
  explicit patience(std::chrono::milliseconds&& limit) = delete;

  steady_time deadline() {
    if (!deadline_) deadline_ = time_after(limit_);
    return *deadline_;
  }

  /// For the next request.
  void renew() { deadline_.reset(); }

 private:
  const std::chrono::milliseconds& limit_;
  std::optional<steady_time> deadline_;
};

}  // namespace hihooi::actors
