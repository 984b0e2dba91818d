#pragma once

#include <memory>
#include <stop_token>
#include <thread>

namespace hihooi::cmd {

/// Sets this process up to serve, and turns SIGTERM and SIGINT into a stop request. A second
/// signal, or a stop that hangs, ends the process at once. Make it before any other thread.
class server_process {
 public:
  server_process();

  std::stop_source stop() const { return stop_; }

 private:
  void watch_signals(const std::stop_token& finished);

  std::stop_source stop_;
  std::jthread watcher_;
};

/// Sends spdlog's lines to standard error. They are held back until `release`, so that a start that
/// is refused prints its one message and nothing else.
class server_log {
 public:
  explicit server_log(bool verbose);

  void release();

 private:
  class holding_sink;
  std::shared_ptr<holding_sink> sink_;
};

}  // namespace hihooi::cmd
