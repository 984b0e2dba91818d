#include "actors/session/io/socket_address.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netdb.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cstring>

#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

socket_address unix_address(const std::string& path) {
  socket_address address{.size = sizeof(sockaddr_un)};
  auto& local = reinterpret_cast<sockaddr_un&>(address.storage);
  if (path.size() >= sizeof local.sun_path) {
    throw usage_failure(fmt::format("the socket path {} is too long", path),
                        fmt::format("The limit is {} bytes.", sizeof local.sun_path - 1));
  }
  local.sun_family = AF_UNIX;
  path.copy(local.sun_path, path.size());
  return address;
}

std::vector<socket_address> look_up(const std::string& host, std::uint16_t port, int flags) {
  if (host.starts_with('/')) return {unix_address(unix_socket_path(host, port))};
  const addrinfo hints{.ai_flags = flags, .ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  std::vector<socket_address> addresses;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &list) != 0) return addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    addresses.push_back({.size = entry->ai_addrlen});
    std::memcpy(&addresses.back().storage, entry->ai_addr, entry->ai_addrlen);
  }
  freeaddrinfo(list);
  return addresses;
}

/// Four bytes for IPv4, also when it is mapped into IPv6; sixteen for IPv6; else none.
std::string ip_bytes(const socket_address& address) {
  if (address.storage.ss_family == AF_INET) {
    const in_addr& ip = reinterpret_cast<const sockaddr_in&>(address.storage).sin_addr;
    return {reinterpret_cast<const char*>(&ip), sizeof ip};
  }
  if (address.storage.ss_family != AF_INET6) return {};
  const in6_addr& ip = reinterpret_cast<const sockaddr_in6&>(address.storage).sin6_addr;
  const std::string bytes{reinterpret_cast<const char*>(&ip), sizeof ip};
  return IN6_IS_ADDR_V4MAPPED(&ip) ? bytes.substr(12) : bytes;
}

}  // namespace

std::string unix_socket_path(const std::string& folder, std::uint16_t port) {
  return fmt::format("{}/.s.PGSQL.{}", folder, port);
}

std::vector<socket_address> literal_addresses(const std::string& host, std::uint16_t port) {
  return look_up(host, port, AI_NUMERICHOST);
}

std::vector<socket_address> resolve(const std::string& host, std::uint16_t port) {
  std::vector<socket_address> addresses = look_up(host, port, 0);
  if (addresses.empty()) throw failure(fmt::format("the host name \"{}\" has no address", host));
  return addresses;
}

int listen_at(const socket_address& address, bool ipv6_only, int socket_flags) {
  const int listener =
      socket(address.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC | socket_flags, 0);
  if (listener < 0) return -errno;
  const int on = 1;
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (ipv6_only) setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
  if (bind(listener, address.get(), address.size) == 0 && listen(listener, SOMAXCONN) == 0) {
    return listener;
  }
  const int error = errno;
  close(listener);
  return -error;
}

socket_address peer_of(int socket) {
  socket_address address;
  getpeername(socket, reinterpret_cast<sockaddr*>(&address.storage), &address.size);
  return address;
}

std::string host_text(const socket_address& address) {
  const std::string bytes = ip_bytes(address);
  if (bytes.empty()) return "[local]";
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(bytes.size() == 4 ? AF_INET : AF_INET6, bytes.data(), text.data(), text.size());
}

bool is_in_range(const socket_address& address, std::string_view range) {
  const std::size_t slash = std::min(range.find('/'), range.size());
  const auto bases = literal_addresses(std::string{range.substr(0, slash)}, 0);
  if (bases.empty()) return false;
  const std::string base = ip_bytes(bases.front());
  const std::string bytes = ip_bytes(address);
  std::size_t bits = base.size() * 8;
  if (slash < range.size()) std::from_chars(&range[slash] + 1, range.end(), bits);
  if (bytes.size() != base.size() || bits > base.size() * 8) return false;
  for (std::size_t bit = 0; bit < bits; ++bit) {
    if (((bytes[bit / 8] ^ base[bit / 8]) & (0x80 >> (bit % 8))) != 0) return false;
  }
  return true;
}

bool is_loopback(const socket_address& address) {
  return is_in_range(address, "127.0.0.0/8") || is_in_range(address, "::1");
}

}  // namespace hihooi::actors
