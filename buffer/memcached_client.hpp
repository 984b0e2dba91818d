#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct memcached_st;

namespace hihooi::buffer {

/// Connections to memcached servers, for one thread. Trouble is never an error: a call gives up
/// after a short wait, and calls then do nothing for a time that grows while the trouble lasts.
class memcached_client {
 public:
  /// Each server is a socket's path or HOST:PORT; there may be none. It does not connect. Throws
  /// usage_failure if one is neither.
  memcached_client(const std::vector<std::string>& servers, std::chrono::milliseconds timeout);

  /// Whether a call would try the servers now.
  bool available() const;

  /// Queues an item, which is on its way after `flush`. Neither waits for a reply.
  void set(std::string_view key, std::string_view item);
  void flush();

  /// Calls `found` with the key and the item of each hit, in any order, in one round trip.
  void get(std::span<const std::string> keys,
           const std::function<void(std::string_view, std::string_view)>& found);

  /// Hangs up and backs off, as after a timeout.
  void give_up(std::string_view why);

 private:
  using clock = std::chrono::steady_clock;

  struct server {
    std::string host_or_path;
    std::uint16_t port = 0;  ///< 0 for a socket's path.
  };
  struct hang_up {
    void operator()(memcached_st* handle) const;
  };

  static server parse(const std::string& address);
  memcached_st* handle();

  std::vector<server> servers_;
  std::chrono::milliseconds timeout_;
  std::unique_ptr<memcached_st, hang_up> handle_;
  std::chrono::milliseconds back_off_{0};
  clock::time_point retry_at_;
};

}  // namespace hihooi::buffer
