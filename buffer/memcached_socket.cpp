#include "buffer/memcached_socket.hpp"

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <thread>
#include <utility>

#include "config/failure.hpp"
#include "config/values.hpp"

namespace hihooi::buffer {
namespace {

[[noreturn]] void throw_system_error() {
  throw failure(std::generic_category().message(errno));
}

bool would_block() {
  return errno == EAGAIN || errno == EINTR;
}

}  // namespace

memcached_socket::memcached_socket(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  if (address.find('/') != std::string::npos) {
    sockaddr_un path{.sun_family = AF_UNIX};
    if (address.copy(path.sun_path, sizeof(path.sun_path)) < sizeof(path.sun_path)) {
      fixed_.push_back({.size = sizeof(path)});
      std::memcpy(&fixed_.back().address, &path, sizeof(path));
      return;
    }
  } else if (colon != std::string::npos && colon > 0 &&
             config::parse_port(address.substr(colon + 1))) {
    const bool has_brackets = address.front() == '[' && address[colon - 1] == ']';
    host_ = has_brackets ? address.substr(1, colon - 2) : address.substr(0, colon);
    port_ = address.substr(colon + 1);
    fixed_ = look_up(host_, port_, AI_NUMERICHOST);
    return;
  }
  throw usage_failure(fmt::format("\"{}\" is not the address of a memcached server", address), {},
                      "Give HOST:PORT, or a Unix socket's path of at most 107 bytes.");
}

std::vector<memcached_socket::endpoint> memcached_socket::look_up(const std::string& host,
                                                                  const std::string& port,
                                                                  int flags) {
  const addrinfo wanted{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (::getaddrinfo(host.c_str(), port.c_str(), &wanted, &first) != 0) return {};
  std::vector<endpoint> found;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    found.push_back({.size = each->ai_addrlen});
    std::memcpy(&found.back().address, each->ai_addr, each->ai_addrlen);
  }
  ::freeaddrinfo(first);
  return found;
}

void memcached_socket::connect() {
  if (!fixed_.empty()) return connect_to(fixed_.front());
  if (!lookup_.valid()) {
    // std::async would wait for the name server on destruction.
    std::packaged_task<std::vector<endpoint>()> task{
        [host = host_, port = port_] { return look_up(host, port, 0); }};
    lookup_ = task.get_future();
    std::thread{std::move(task)}.detach();
  }
  if (lookup_.wait_for(std::chrono::seconds{0}) != std::future_status::ready) return;
  const std::vector<endpoint> found = lookup_.get();
  if (found.empty()) throw failure("its host is unknown");
  connect_to(found[attempts_++ % found.size()]);
}

void memcached_socket::connect_to(const endpoint& server) {
  descriptor_ = ::socket(server.address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (descriptor_ < 0) throw_system_error();
  const int on = 1;
  if (server.address.ss_family != AF_UNIX) {
    ::setsockopt(descriptor_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  }
  const auto* address = reinterpret_cast<const sockaddr*>(&server.address);
  if (::connect(descriptor_, address, server.size) != 0 && errno != EINPROGRESS) {
    throw_system_error();
  }
}

std::size_t memcached_socket::send(std::string_view bytes) {
  if (descriptor_ < 0) connect();
  if (descriptor_ < 0) return 0;
  const ssize_t sent = ::send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (sent < 0 && !would_block()) throw_system_error();
  return sent < 0 ? 0 : static_cast<std::size_t>(sent);
}

void memcached_socket::receive(std::string& bytes) {
  if (descriptor_ < 0) return;
  std::array<char, 65'536> arrived;
  const ssize_t size = ::recv(descriptor_, arrived.data(), arrived.size(), 0);
  if (size == 0) throw failure("it has hung up");
  if (size < 0 && !would_block()) throw_system_error();
  if (size > 0) bytes.append(arrived.data(), static_cast<std::size_t>(size));
}

void memcached_socket::wait(bool to_send, clock::time_point deadline) {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - clock::now());
  if (left.count() <= 0) throw failure("it does not answer in time");
  if (descriptor_ < 0) {
    lookup_.wait_until(deadline);
    return;
  }
  pollfd wanted{.fd = descriptor_,
                .events = static_cast<short>(to_send ? POLLIN | POLLOUT : POLLIN)};
  ::poll(&wanted, 1, static_cast<int>(left.count()));
}

void memcached_socket::close() {
  if (descriptor_ >= 0) ::close(std::exchange(descriptor_, -1));
}

}  // namespace hihooi::buffer
