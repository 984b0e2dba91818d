#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "config/failure.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

struct admin_request {
  std::string method;
  std::string path;
  std::string body;
};

struct admin_reply {
  int status = 200;
  std::string body;  ///< JSON.
};

/// The reply that every refusal and error gets.
admin_reply error_reply(int status, const failure& error);

/// The HTTP side of the admin API: the port, the token and the limits.
class admin_server {
 public:
  static constexpr std::size_t threads = 16;
  using handler = std::function<admin_reply(const admin_request&)>;

  /// Takes the port, or throws failure. Callers queue until `serve`.
  explicit admin_server(const config::address& where);
  ~admin_server();
  admin_server(const admin_server&) = delete;
  admin_server& operator=(const admin_server&) = delete;

  /// Passes requests that carry the token to `handle`, on several threads. It must not throw.
  void serve(const std::string& token, handler handle);

  /// Returns once no handler runs.
  void stop();

 private:
  class listener;
  std::unique_ptr<listener> listener_;
};

}  // namespace hihooi::actors
