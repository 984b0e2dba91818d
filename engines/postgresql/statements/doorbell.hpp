#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <utility>

namespace hihooi::engines::postgresql::statements {

/// Lets sessions wake a capture that runs in their process. PostgreSQL cannot, but by NOTIFY, which
/// makes commits queue.
class doorbell {
 public:
  static doorbell& of_process() {
    static doorbell shared;
    return shared;
  }

  void ring() {
    {
      const std::scoped_lock lock(mutex_);
      has_rung_ = true;
    }
    rung_.notify_one();
  }

  /// Whether it has rung since the last wait, or does within the limit.
  bool wait_for(std::chrono::steady_clock::duration limit) {
    std::unique_lock lock(mutex_);
    rung_.wait_for(lock, limit, [this] { return has_rung_; });
    return std::exchange(has_rung_, false);
  }

 private:
  std::mutex mutex_;
  std::condition_variable rung_;
  bool has_rung_ = false;
};

}  // namespace hihooi::engines::postgresql::statements
