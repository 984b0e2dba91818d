#pragma once

#include <stop_token>

#include "actors/reload_messages.hpp"
#include "actors/stop_messages.hpp"
#include "actors/survey.hpp"

namespace hihooi::actors {

/// Blocking calls on the node in this process, and through it on the roles that it can reach.
/// Thread-safe. They throw failure, also as soon as a stop is requested.
class node_client {
 public:
  node_client(caf::actor node, std::stop_token stop)
      : node_(std::move(node)), stop_(std::move(stop)) {}

  survey look() const;

  /// While there is no TM, the reason is `capture_is_starting`. Throws if a role cannot start.
  tm_status status_of_tm() const;

  /// Passes a call of the admin API on to the controller, wherever that is. It does not throw.
  admin_reply call_controller(const admin_request& request) const;

  /// Returns once that node, which may be this one, has reached the stage.
  void order_stop(const node_card& card, stop_stage stage) const;

  /// Throws the controller's refusal.
  void reconfigure_controller(const caf::actor& controller,
                              std::shared_ptr<const config::settings> settings) const;

  /// Returns once every role has the change in its mailbox.
  void reconfigure_node(node_reconfigured change) const;

 private:
  template <class Reply, class Request>
  Reply ask(std::string_view role, const caf::actor& target, Request request) const;

  caf::actor await_controller() const;

  caf::actor node_;
  std::stop_token stop_;
};

}  // namespace hihooi::actors
