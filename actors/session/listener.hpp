#pragma once

#include <list>
#include <memory>
#include <vector>

#include "actors/session/listening_sockets.hpp"
#include "actors/session/session_host.hpp"

namespace hihooi::actors {

/// Runs each of a lane's connections to its end.
class listener : private pollable {
 public:
  listener(event_loop& loop, session_host& host);

  /// Tells every client that hihooi is stopping, and closes its connection.
  ~listener() override;

  /// From now on it accepts clients for all lanes.
  void accept_from(const listening_sockets& sockets);
  bool is_accepting() const { return !acceptors_.empty(); }

  void admit(std::shared_ptr<seat> newcomer);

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
