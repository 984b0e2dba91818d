#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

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

  /// Returns at once if it has rung since the last wait.
  void wait_for(std::chrono::steady_clock::duration limit) {
    std::unique_lock lock(mutex_);
    rung_.wait_for(lock, limit, [this] { return has_rung_; });
    has_rung_ = false;
  }

 private:
  std::mutex mutex_;
  std::condition_variable rung_;
  bool has_rung_ = false;
};

}  // namespace hihooi::engines::postgresql::statements
