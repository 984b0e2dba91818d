#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <thread>
#include <vector>

#include "actors/network/tls_connection.hpp"

namespace hihooi::actors {

/// The port that other nodes dial. Each caller gets a thread until it is linked or refused. When
/// there are too many, the oldest caller of the busiest host makes room, so that no number of
/// silent connections keeps a node out.
class cluster_port {
 public:
  using handler = std::function<void(const std::shared_ptr<tls_connection>&, std::stop_token)>;

  /// Throws a failure with the fix.
  explicit cluster_port(const config::address& address);
  ~cluster_port();
  cluster_port(const cluster_port&) = delete;
  cluster_port& operator=(const cluster_port&) = delete;

  /// Accepts callers until the stop, and returns when every call of `greet` has. That must not
  /// throw, and must return soon after its own stop.
  void serve(const handler& greet, const std::stop_token& stop);

 private:
  struct caller {
    std::string host;
    std::atomic<bool> is_done = false;
    std::jthread thread;
  };

  cluster_port() = default;
  bool admit(int listener, const handler& greet);
  void make_room();

  std::vector<int> listeners_;
  std::list<caller> callers_;  ///< Oldest first.
};

}  // namespace hihooi::actors
