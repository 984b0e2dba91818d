#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::buffer {

/// Connections to memcached servers, for one thread. A key's hash picks its server. Trouble is
/// never an error: a server that has any is left alone for a time, which grows while it lasts.
///
/// No server is trusted, which is why this is not libmemcached: that overruns its buffers on a
/// crafted reply, in the text protocol and in the binary one.
class memcached_client {
 public:
  using hit_listener = std::function<void(std::string_view key, std::string_view item)>;

  /// Each server is a socket's path or HOST:PORT; there may be none. It does not connect. Throws
  /// usage_failure if one is neither.
  memcached_client(const std::vector<std::string>& servers, std::chrono::milliseconds timeout);
  ~memcached_client();

  /// Whether a call would try any server now.
  bool available() const;

  /// Queues an item, unless much is queued already. `flush` sends what the servers take at once,
  /// and leaves the rest for the next call. Neither ever waits.
  void set(std::string_view key, std::string_view item);
  void flush();

  /// Tells of each hit at most once, in any order. It waits at most the timeout for each server.
  /// If `found` throws failure, that is trouble of the server that sent the item.
  void get(std::span<const std::string> keys, const hit_listener& found);

 private:
  class server;

  server& server_of(std::string_view key);

  std::vector<std::unique_ptr<server>> servers_;
  std::chrono::milliseconds timeout_;
};

}  // namespace hihooi::buffer
