#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <stop_token>
#include <thread>

namespace hihooi::cmd {

/// Sets this process up to serve, and turns SIGTERM and SIGINT into a stop request. A second
/// signal, or a stop that hangs, ends the process at once. Make it before any other thread.
class server_process {
 public:
  server_process();

  std::stop_source stop() const { return stop_; }

  /// Returns once SIGHUP has come since the last call, or false on a stop request.
  bool await_hangup();

 private:
  void watch_signals(const std::stop_token& finished);

  std::stop_source stop_;
  std::mutex mutex_;
  std::condition_variable_any hung_up_;
  bool has_hangup_ = false;
  std::atomic<bool> has_served_ = false;
  std::jthread watcher_;
};

}  // namespace hihooi::cmd
