#pragma once

#include <atomic>

#include "actors/network/link_table.hpp"
#include "actors/network/mesh.hpp"

namespace hihooi::actors {

/// Turns a new connection into a link, in the same way at both ends. After TLS and the greetings,
/// the node with the lesser name gives its verdict, and then the other does. So when both dial at
/// once, they keep the same connection. Thread-safe.
class negotiator {
 public:
  negotiator(tls_context tls, greeting own, std::shared_ptr<link_table> table, mesh& links)
      : tls_(std::move(tls)), own_(std::move(own)), table_(std::move(table)), mesh_(links) {}

  const std::string& own_name() const { return own_.name; }

  /// For connections from now on.
  void use_tls(tls_context tls) { tls_ = std::move(tls); }

  /// Returns the name of the node at the other end, which now has a link, by this connection or
  /// an earlier one, or is this very node. Throws connection_lost, or failure for a refusal.
  std::string negotiate(const std::shared_ptr<tls_connection>& connection,
                        const std::stop_token& stop) const;

 private:
  using time_point = tls_connection::clock::time_point;

  /// These return false if the two processes are linked already.
  bool agree(const node_link& link, time_point deadline, const std::stop_token& stop) const;
  bool hear_verdict(const node_link& link, time_point deadline) const;

  std::atomic<tls_context> tls_;
  greeting own_;
  std::shared_ptr<link_table> table_;
  mesh& mesh_;
};

}  // namespace hihooi::actors
