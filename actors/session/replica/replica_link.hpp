#pragma once

#include <optional>

#include "actors/session/backend/relay.hpp"
#include "actors/session/replica/read_plan.hpp"

namespace hihooi::actors {

/// A client's hold on one backend of a replica, for one read or one snapshot. It counts as load on
/// that replica for as long as it lives.
class replica_link {
 public:
  replica_link(client& owner, routing::replica_slot slot);
  ~replica_link();
  replica_link(const replica_link&) = delete;
  replica_link& operator=(const replica_link&) = delete;

  /// Gets a backend of the incarnation that the router meant. Gives `fresh_replica` or the
  /// obstacle.
  task<route_reason> attach();

  /// Gives the backend the client's settings, unless it has them. False if it could not.
  task<bool> adopt_settings();

  /// Runs a query of hihooi's own. False if it failed.
  task<bool> run_own(std::string sql);

  bool can_answer(const read_plan& plan) const;

  /// Sends the request, and relays the replies. Returns the ErrorResponse that ended them, which
  /// the client has not seen, or nothing.
  task<std::string> run(const request& next, const read_plan& plan);

  /// Returns the backend to its pool, if it is fit for that.
  void give_back();

  bool is_usable() const { return relay_ && relay_->is_idle() && !is_lost(); }
  relay* replies() { return relay_ ? &*relay_ : nullptr; }
  database& server() const { return target_->server; }

 private:
  bool is_lost() const { return relay_->is_lost() || server().is_withdrawn(); }
  auto await_replies(steady_time deadline = steady_time::max());
  task<> outlast_withdrawal();
  task<bool> open();
  void send_bind(const wire::message& message, const statement_ptr& prepared, bool was_parsed);

  client& client_;
  routing::replica_slot slot_;
  std::shared_ptr<replica_target> target_;
  backend_lease backend_;
  std::optional<relay> relay_;
};

}  // namespace hihooi::actors
