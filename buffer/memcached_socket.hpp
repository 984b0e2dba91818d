#pragma once

#include <sys/socket.h>

#include <chrono>
#include <cstddef>
#include <future>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::buffer {

/// A stream to one server, which connects by itself. Only `wait` blocks, also while a host's name
/// is looked up. Calls throw failure, after which it must be closed.
class memcached_socket {
 public:
  using clock = std::chrono::steady_clock;

  /// Throws usage_failure unless `address` is a socket's path or HOST:PORT.
  explicit memcached_socket(const std::string& address);
  memcached_socket(const memcached_socket&) = delete;
  memcached_socket& operator=(const memcached_socket&) = delete;
  ~memcached_socket() { close(); }

  /// Returns how many bytes it has taken, which may be none.
  std::size_t send(std::string_view bytes);

  /// Appends some of what has arrived, if anything has.
  void receive(std::string& bytes);

  /// Until there is something to receive or, if `to_send`, room to send. Throws at the deadline.
  void wait(bool to_send, clock::time_point deadline);

  void close();

 private:
  struct endpoint {
    sockaddr_storage address{};
    socklen_t size = 0;
  };

  static std::vector<endpoint> look_up(const std::string& host, const std::string& port, int flags);
  void connect();
  void connect_to(const endpoint& server);

  std::string host_;
  std::string port_;
  std::vector<endpoint> fixed_;  ///< If the address needs no lookup.
  /// It outlasts `close`, so that lookups cannot pile up.
  std::future<std::vector<endpoint>> lookup_;
  std::size_t attempts_ = 0;  ///< Each goes to the host's next address.
  int descriptor_ = -1;
};

}  // namespace hihooi::buffer
