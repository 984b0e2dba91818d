#pragma once

#include <optional>

#include "actors/session/primary/primary_link.hpp"
#include "actors/session/replica/replica_link.hpp"

namespace hihooi::actors {

/// Runs reads on a replica that the router calls fresh.
///
/// A read that fails there before the client has seen any of it is left to the primary, so errors
/// are the primary's own, and fail the transaction as they should.
class replica_path {
 public:
  replica_path(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// Serves the request, or gives the reason why the primary must. `last_write` is the client's.
  task<route_note> serve(const request& next, std::optional<tsid> last_write);

  /// Whether a replica still holds a snapshot for a transaction that has ended.
  bool has_stale_snapshot() const { return link_ && !client_.transaction.twins(); }
  task<> end_snapshot();

  /// The backend in use, if any.
  replica_link* link() { return link_ ? &*link_ : nullptr; }

  /// Whether a replica's answer is on its way to the client.
  bool is_answering() const { return is_answering_; }

 private:
  task<route_note> attach(routing::access_set reads, std::optional<tsid> last_write,
                          bool is_snapshot);
  task<route_note> open_snapshot(std::optional<tsid> last_write);
  task<route_note> check_twin(routing::access_set reads);
  task<route_note> run(const request& next, const read_plan& plan, route_note note);
  task<> fail(std::string error);
  route_note give_up(route_reason reason);

  client& client_;
  primary_link& primary_;
  std::optional<replica_link> link_;
  routing::replica_slot slot_ = 0;
  bool is_answering_ = false;

  /// Replicas that refused this client lately, as when their pg_hba.conf lacks its role.
  routing::replica_mask avoided_ = 0;
  steady_time avoided_until_;
};

}  // namespace hihooi::actors
