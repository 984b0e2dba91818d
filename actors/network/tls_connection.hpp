#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>

#include "actors/session/io/socket_address.hpp"
#include "actors/session/io/tls.hpp"
#include "config/failure.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

/// A connection ended or fell silent, with nobody at fault.
class connection_lost : public failure {
 public:
  using failure::failure;
};

/// A TCP connection between nodes. One thread at a time uses it, but for `cut`, `last_heard` and
/// `peer`. Calls with a deadline block, and throw connection_lost, or failure if TLS refuses.
class tls_connection {
 public:
  using clock = std::chrono::steady_clock;

  /// Takes an accepted, non-blocking socket.
  tls_connection(int socket, const socket_address& peer);
  ~tls_connection();
  tls_connection(const tls_connection&) = delete;
  tls_connection& operator=(const tls_connection&) = delete;

  static std::shared_ptr<tls_connection> dial(const config::address& address,
                                              const std::stop_token& stop);

  /// Runs the TLS handshake, and returns the name in the peer's certificate.
  std::string secure(ssl_ctx_st* context, clock::time_point deadline);

  void write_line(std::string line, clock::time_point deadline);

  /// Takes nothing beyond the line's end.
  std::string read_line(clock::time_point deadline);

  /// These never block. They return the count of bytes, which may be 0, or nothing at the end.
  std::optional<std::size_t> read_some(std::span<char> room);
  std::optional<std::size_t> write_some(std::span<const char> bytes);

  /// Ends the lines. One system call may now fetch many records, so the socket no longer shows
  /// all unread input.
  void begin_stream();
  bool has_fetched_input() const;

  /// Ends it at once, and wakes whoever waits on it.
  void cut() const;

  int socket() const { return socket_; }
  const socket_address& peer() const { return peer_; }
  clock::time_point last_heard() const { return last_heard_; }

 private:
  void await(short events, clock::time_point deadline) const;
  template <class Call>
  int complete(Call call, clock::time_point deadline);
  std::optional<std::size_t> outcome_of(int result) const;

  int socket_;
  socket_address peer_;
  bool is_caller_ = false;
  ssl_st* tls_ = nullptr;
  std::atomic<clock::time_point> last_heard_ = clock::now();
};

}  // namespace hihooi::actors
