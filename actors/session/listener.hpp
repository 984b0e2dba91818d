#pragma once

#include <list>
#include <memory>
#include <vector>

#include "actors/session/listening_sockets.hpp"
#include "actors/session/session_host.hpp"

namespace hihooi::actors {

/// Accepts clients, and runs each connection to its end.
class listener : private pollable {
 public:
  listener(event_loop& loop, session_host& host, const listening_sockets& sockets);

  /// Tells every client that hihooi is stopping, and closes its connection.
  ~listener() override;

  /// Has every connection look again at what it waits for.
  void wake_all();

 private:
  class connection;
  void poll() override;

  session_host& host_;
  std::list<connection> connections_;
  std::vector<std::list<connection>::iterator> finished_;
  std::list<acceptor> acceptors_;
};

}  // namespace hihooi::actors
