#pragma once

#include <optional>

#include "actors/session/primary/primary_link.hpp"
#include "actors/session/replica/partitioned_read.hpp"
#include "actors/session/replica/replica_group.hpp"
#include "actors/session/replica/replica_link.hpp"
#include "actors/session/replica/rewrite_guard.hpp"
#include "actors/session/replica/split_plan.hpp"

namespace hihooi::actors {

/// Runs reads on a replica that the router calls fresh.
///
/// A read that fails there before the client has seen any of it is left to the primary, so errors
/// are the primary's own, and fail the transaction as they should.
class replica_path {
 public:
  replica_path(client& owner, primary_link& primary)
      : client_(owner), primary_(primary), group_(owner) {}

  /// Before a request that begins a turn.
  void begin_turn() {
    client_.check_engine();
    client_.output.witness.reset();
    named_.reset();
    if (!client_.transaction.in_block()) began_under_ = client_.host.cluster.version();
  }

  /// Serves the request, or gives the reason why the primary must. `last_write` is the client's.
  task<route_note> serve(const request& next, std::optional<tsid> last_write) {
    return client_.transaction.in_block() ? serve_in_block(next, last_write)
                                          : serve_unguarded(next, last_write);
  }

  /// After the primary has answered a request for which `serve` left a witness.
  void learn_from_primary();

  /// An error has ended a batch whose Sync is yet to come.
  bool is_skipping() const { return is_skipping_; }

  /// Whether a replica still holds a snapshot for a transaction that has ended.
  bool has_stale_snapshot() const {
    return (link_ || !group_.empty()) && !client_.transaction.snapshots();
  }
  task<> end_snapshot();

  /// The backend in use, if any.
  replica_link* link() { return link_ ? &*link_ : group_.empty() ? nullptr : group_.find(slot_); }

  /// The backends of a snapshot or a split read on partial replicas. `link` is among them.
  replica_group& group() { return group_; }

  /// Whether a replica's answer is on its way to the client.
  bool is_answering() const { return is_answering_; }

  /// Whether the primary may be waiting for a lock that the client's statement would wait for.
  bool is_guarding() const { return is_guarding_; }

 private:
  /// The replica that the client has asked for, during one request.
  struct named_replica {
    routing::replica_slot slot = 0;
    std::optional<tsid> needed;  ///< Once it is known, later commits do not raise it.
  };

  /// What has made a replica's answer unfit, since the read was routed.
  struct overtaking {
    route_note note;    ///< If the primary can still answer in its place.
    std::string error;  ///< If not.
  };

  static bool may_go_on(const route_note& note) {
    return note.reason == route_reason::fresh_replica;
  }

  task<route_note> serve_unguarded(const request& next, std::optional<tsid> last_write) {
    return is_skipping_ || client_.settings.may_name_replica() ? serve_by_name(next, last_write)
                                                               : serve_fresh(next, last_write);
  }

  task<route_note> serve_fresh(const request& next, std::optional<tsid> last_write);
  task<route_note> attach(routing::access_set reads, std::optional<tsid> last_write,
                          bool is_snapshot);
  task<route_note> attach_in_snapshot(const request& next, const read_plan& plan,
                                      std::optional<tsid> last_write);
  task<route_note> open_snapshot(std::optional<tsid> last_write);
  task<route_note> take_primary_snapshot(route_note note, catalog_version version, bool may_differ);
  task<route_note> check_snapshots(routing::access_set reads);
  task<route_note> run(const request& next, const read_plan& plan, route_note note);
  task<std::optional<overtaking>> find_overtaking(const read_plan& plan);
  task<> fail(std::string error);
  routing::replica_slot choose(routing::replica_mask candidates, bool is_bounded);
  route_note give_up(route_reason reason);
  void drop_link();
  void avoid(routing::replica_mask replicas);
  routing::replica_mask avoided();

  routing::read_request read_at_level(routing::access_set reads,
                                      std::optional<tsid> last_write) const;

  // replica_lookups.cpp: where some replicas are of another engine.
  route_note plan_for_mixed(const request& next, const read_plan& plan, bool is_snapshot);
  route_note choose_among_mixed(routing::replica_mask& candidates) const;
  route_note note_refusal(const std::string& error);

  // partial_reads.cpp: where some replicas are partial.
  task<bool> was_covered_throughout();

  // rewrite_guard.cpp
  task<route_note> serve_in_block(const request& next, std::optional<tsid> last_write);

  // group_reads.cpp: where several of them answer together.
  task<route_note> split_or_attach(const request& next, const read_plan& plan,
                                   std::optional<tsid> last_write);
  task<route_note> open_group(const routing::read_request& read,
                              const std::vector<routing::replica_mask>& choices,
                              const std::function<bool(routing::replica_mask)>& suffices);
  task<route_note> open_group_snapshot(const request& next, const read_plan& plan,
                                       std::optional<tsid> last_write, route_note otherwise);
  task<route_note> choose_in_group(const request& next, const read_plan& plan);
  task<route_note> gather(const request& next, const read_plan& plan, const split_plan& split,
                          route_note note);
  bool is_analysis_current(const read_plan& plan) const;

  // replica_by_name.cpp: where `hihooi.route` names one.
  task<route_note> serve_by_name(const request& next, std::optional<tsid> last_write);
  task<route_note> try_named(const request& next, std::optional<tsid> last_write);
  task<routing::route> route_to_named(routing::read_request read);
  task<> end_request(const request& next, std::string error);
  task<route_note> refuse(const request& next, wire::report error);

  // replica_native.cpp: where that one is of another engine.
  task<route_note> try_native(const request& next, std::optional<tsid> last_write);
  task<std::string> check_full_access();
  task<relay::notes> vet(std::vector<std::string> statements);
  task<route_note> run_native(const request& next, engines::setting_values edition,
                              route_note note);
  void release_link();

  client& client_;
  primary_link& primary_;
  std::optional<replica_link> link_;
  replica_group group_;  ///< Empty while there is a `link_`.
  routing::replica_slot slot_ = 0;
  tsid applied_{};  ///< The replica in `slot_` had this when it was chosen.
  steady_time stays_until_;
  bool is_answering_ = false;
  bool is_skipping_ = false;
  bool is_guarding_ = false;
  bool snapshots_differ_ = false;  ///< They may, on what the present read reads.

  rewrite_guard guard_;  ///< Of the last snapshot that was opened.
  std::optional<named_replica> named_;
  std::optional<lookup_plan> lookup_;  ///< Of the present read, if a mixed replica could serve.
  routing::read_scope scope_;          ///< Likewise, if some replica is partial.
  std::optional<catalog_version> covered_under_;  ///< If the replica in use is partial.
  std::optional<own_statement> combination_;      ///< If the present read's parts have run.
  std::string parts_error_;                       ///< If one was cancelled or ran out of time.
  /// A transaction may keep rights that were taken away after it began.
  catalog_version began_under_{};
  /// Under which catalog and settings the primary last said that the client may read everything.
  std::pair<catalog_version, std::uint64_t> has_full_access_for_{};

  /// Replicas that refused this client lately, as when their pg_hba.conf lacks its role.
  routing::replica_mask avoided_ = 0;
  steady_time avoided_until_;
};

}  // namespace hihooi::actors
