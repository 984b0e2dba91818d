#pragma once

#include <filesystem>
#include <vector>

#include "config/settings.hpp"

namespace hihooi::actors {

/// The SQL listener's sockets. They are opened before anything is changed, so that
/// a port in use stops the start early, and they outlive a restart of the session role.
class listening_sockets {
 public:
  /// Throws a failure with the cause and the fix.
  explicit listening_sockets(const config::listen_settings& settings);
  ~listening_sockets();
  listening_sockets(const listening_sockets&) = delete;
  listening_sockets& operator=(const listening_sockets&) = delete;

  const std::vector<int>& descriptors() const { return descriptors_; }

 private:
  listening_sockets() = default;
  void listen_on_tcp(const config::address& address);
  void listen_on_unix(const std::filesystem::path& folder, std::uint16_t port);

  std::vector<int> descriptors_;
  std::filesystem::path socket_file_;
};

}  // namespace hihooi::actors
