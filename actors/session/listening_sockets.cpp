#include "actors/session/listening_sockets.hpp"

#include <fmt/format.h>
#include <netinet/in.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>

#include "actors/session/io/socket_address.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

bool is_abandoned(const socket_address& address) {
  const int caller = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  const bool refused = connect(caller, address.get(), address.size) != 0 && errno == ECONNREFUSED;
  close(caller);
  return refused;
}

failure cannot_listen(const std::string& place, int error, std::string_view key) {
  return failure(fmt::format("cannot listen for SQL clients on {}", place),
                 std::generic_category().message(error),
                 error == EADDRINUSE
                     ? fmt::format("Stop the program that uses it, or change {}.", key)
                     : fmt::format("Change {}.", key));
}

}  // namespace

// Delegating makes the destructor run if the body throws.
listening_sockets::listening_sockets(const config::listen_settings& settings)
    : listening_sockets() {
  listen_on_tcp(settings.sql);
  if (!settings.socket_dir.empty()) listen_on_unix(settings.socket_dir, settings.sql.port);
}

listening_sockets::~listening_sockets() {
  for (const int descriptor : descriptors_) close(descriptor);
  if (!socket_file_.empty()) unlink(socket_file_.c_str());
}

void listening_sockets::listen_on_tcp(const config::address& address) {
  const std::vector<socket_address> candidates = resolve(address.host, address.port);
  int error = 0;
  for (const socket_address& candidate : candidates) {
    const int listener = listen_at(candidate, candidates.size() > 1);
    if (listener >= 0) {
      descriptors_.push_back(listener);
    } else if (error != EADDRINUSE) {
      error = -listener;
    }
  }
  // A name may have an address of a family that this machine lacks.
  if (descriptors_.empty() || error == EADDRINUSE) {
    throw cannot_listen(fmt::format("{}:{}", address.host, address.port), error, "listen.sql");
  }
}

void listening_sockets::listen_on_unix(const std::filesystem::path& folder, std::uint16_t port) {
  const std::string absolute = std::filesystem::absolute(folder);
  const std::string path = unix_socket_path(absolute, port);
  const socket_address address = resolve(absolute, port).front();
  if (std::filesystem::is_socket(path) && is_abandoned(address)) unlink(path.c_str());
  const int listener = listen_at(address, false);
  if (listener < 0) throw cannot_listen(path, -listener, "listen.socket_dir");
  descriptors_.push_back(listener);
  socket_file_ = path;
  // As with PostgreSQL, the login decides who gets in.
  chmod(path.c_str(), 0777);
}

}  // namespace hihooi::actors
