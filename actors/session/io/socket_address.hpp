#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::actors {

struct socket_address {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  bool is_unix() const { return storage.ss_family == AF_UNIX; }
};

/// Where PostgreSQL's clients look for the Unix socket of a port.
std::string unix_socket_path(const std::string& folder, std::uint16_t port);

/// The addresses of a host that is a socket's folder or a number; none for a name. Does not block.
std::vector<socket_address> literal_addresses(const std::string& host, std::uint16_t port);

/// The addresses of any host. Blocks, and throws failure if there are none.
std::vector<socket_address> resolve(const std::string& host, std::uint16_t port);

/// Returns the listening socket, or minus the error's number.
int listen_at(const socket_address& address, bool ipv6_only, int socket_flags = 0);

socket_address peer_of(int socket);

/// The address without its port, or `[local]`.
std::string host_text(const socket_address& address);

/// Whether it lies in `range`, an IP address with or without a prefix length.
bool is_in_range(const socket_address& address, std::string_view range);

bool is_loopback(const socket_address& address);

}  // namespace hihooi::actors
