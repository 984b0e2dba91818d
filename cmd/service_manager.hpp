#pragma once

#include <string>
#include <string_view>

namespace hihooi::cmd {

/// Tells systemd how this process is, if NOTIFY_SOCKET names its socket.
class service_manager {
 public:
  /// Removes the variable, or a local database server would speak for us. Make it before any
  /// thread.
  service_manager();

  bool is_present() const { return !socket_.empty(); }

  /// Such as "READY=1". Thread-safe, and never blocks.
  void notify(std::string_view state) const;

 private:
  std::string socket_;
};

}  // namespace hihooi::cmd
