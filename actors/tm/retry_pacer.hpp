#pragma once

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>
#include <string>
#include <string_view>

namespace hihooi::actors::tm_role {

/// Spaces out attempts at something that keeps failing, and logs each cause once.
class retry_pacer {
 public:
  explicit retry_pacer(std::string_view task) : task_(task) {}

  void succeeded() {
    pause_ = first_pause;
    reason_.clear();
  }

  void failed(const std::string& reason, const std::stop_token& stop) {
    if (stop.stop_requested()) return;
    if (reason != reason_) spdlog::warn("{} failed, and is tried again: {}", task_, reason);
    reason_ = reason;
    std::mutex mutex;
    std::unique_lock lock{mutex};
    std::condition_variable_any{}.wait_for(lock, stop, pause_, [] { return false; });
    pause_ = std::min(pause_ * 2, longest_pause);
  }

 private:
  using milliseconds = std::chrono::milliseconds;

  static constexpr milliseconds first_pause{50};
  static constexpr milliseconds longest_pause{500};

  std::string_view task_;
  milliseconds pause_ = first_pause;
  std::string reason_;
};

}  // namespace hihooi::actors::tm_role
