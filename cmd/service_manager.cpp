#include "cmd/service_manager.hpp"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <spdlog/spdlog.h>

#include <cstdlib>

#include "config/wording.hpp"

namespace hihooi::cmd {

service_manager::service_manager() {
  if (const char* name = std::getenv("NOTIFY_SOCKET")) socket_ = name;
  unsetenv("NOTIFY_SOCKET");
}

void service_manager::notify(std::string_view state) const {
  if (!is_present()) return;
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t length = socket_.copy(address.sun_path, sizeof address.sun_path);
  if (socket_.starts_with('@')) address.sun_path[0] = '\0';
  const int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (sendto(sender, state.data(), state.size(), MSG_DONTWAIT | MSG_NOSIGNAL,
             reinterpret_cast<const sockaddr*>(&address),
             offsetof(sockaddr_un, sun_path) + length) < 0) {
    spdlog::warn("cannot tell the service manager {}: {}", state, config::system_reason(errno));
  }
  close(sender);
}

}  // namespace hihooi::cmd
