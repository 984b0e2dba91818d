#pragma once

#include <memory>

#include "cmd/stray_output.hpp"
#include "config/log_settings.hpp"

namespace hihooi::cmd {

/// Makes spdlog's default logger write to standard error, one line an event. Each message is made
/// `loggable` before any sink sees it, and other sinks get those at `info` whatever the level is.
///
/// Lines are held back until `release`, so that a start that is refused prints its one message and
/// nothing else. Make it before any other thread.
class server_log {
 public:
  explicit server_log(const config::log_settings& settings);

  /// These are thread-safe. The debug level holds nothing back.
  void configure(const config::log_settings& settings);
  void release();
  void drop_held_lines();

 private:
  class holding_sink;
  std::shared_ptr<holding_sink> sink_;
  stray_output strays_;
};

}  // namespace hihooi::cmd
