#pragma once

#include <condition_variable>
#include <map>
#include <mutex>

#include "actors/network/greeting.hpp"
#include "actors/network/tls_connection.hpp"

namespace hihooi::actors {

struct node_link {
  greeting peer;
  config::address address;  ///< Where other nodes can dial it.
  std::shared_ptr<tls_connection> connection;
};

/// Gives each name to one connection at a time. Thread-safe.
class link_table {
 public:
  /// Takes the link's name and returns nothing, or returns the link that rightly holds that name.
  /// A holder proves its right by being heard from. One that stays silent for a few heartbeats is
  /// left over from a restart or a partition, and is cut. Throws connection_lost at the deadline.
  std::optional<node_link> reserve(const node_link& link,
                                   tls_connection::clock::time_point deadline,
                                   const std::stop_token& stop);

  /// Both ends have agreed on the connection that holds this name.
  void establish(const std::string& name);
  void release(const std::string& name);

  /// Whether the node with this name, or the one at this address, has an established link.
  bool is_linked(const std::string& name, const config::address& address) const;
  void wait_while_linked(const std::string& name, const config::address& address,
                         const std::stop_token& stop);

  void cut_all() const;

 private:
  struct holder {
    node_link link;
    bool is_established = false;
  };

  bool finds(const std::string& name, const config::address& address) const;

  mutable std::mutex mutex_;
  std::condition_variable_any released_;
  std::map<std::string, holder> holders_;
};

}  // namespace hihooi::actors
