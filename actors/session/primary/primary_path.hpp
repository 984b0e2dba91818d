#pragma once

#include <absl/container/flat_hash_map.h>

#include "actors/session/primary/commit_tracker.hpp"
#include "actors/session/primary/prepared_statements.hpp"
#include "actors/session/primary/statement_announcer.hpp"
#include "actors/session/request.hpp"

namespace hihooi::actors {

class twin_check;

/// Runs requests on the primary, and adds what lets the TM see each commit coming.
///
/// A turn is the requests from one ReadyForQuery to the next.
class primary_path {
 public:
  primary_path(client& owner, primary_link& primary);
  ~primary_path();

  /// `why` is the reason that reads among it did not go to a replica.
  task<> run(const request& next, route_note why);

  /// Runs a batch's leading BEGIN as a turn of its own, of which the client sees no end.
  task<> run_leading_begin(const request& begin);

  // After database_lost.

  bool has_open_commit() const { return commits_.is_open(); }

  /// Learns what became of the commit in this request, and tells the client. Throws
  /// connection_ended with what is known, if that cannot be told as an ordinary answer.
  task<> answer_lost_commit(const request& next);

  /// Takes back a turn that has had no effect.
  void abandon_turn();

  /// Null without `[diversity]`.
  twin_check* twin() const { return twin_.get(); }

  bool is_mid_turn() const { return mid_turn_; }
  std::optional<tsid> last_write() const { return commits_.last_write(); }

 private:
  /// A statement with its parameters, as it was understood when it was bound.
  struct bound_statement {
    statement_ptr query;
    std::shared_ptr<const routing::statement_facts> facts;
    routing::access_set writes;
    catalog_version analysed_under{};
    bool was_blind = false;
    std::shared_ptr<const statement_announcer::outlook> replay;
    std::string bind_body;          ///< Only if it may have to be bound again.
    std::uint64_t bound_after = 0;  ///< So many of the client's statements had run.
  };

  // primary_path.cpp: the turn and the simple protocol.
  void refuse(const request& next);
  task<> query(const request::step& step);
  task<> end_query(const statement& query, bool opened_block);
  task<> end_turn(bool opened_block);
  void clear_turn();
  task<> drain();
  task<> relay_copy_data();

  // primary_extended.cpp: the extended protocol.
  task<> extended(const request::step& step, bool sync_follows);
  void describe(const wire::message& message, const wire::target_message& target);
  task<> bind(const wire::message& message);
  task<> execute(const wire::message& message, bool sync_follows);
  task<> sync(const wire::message& message);

  // primary_statements.cpp: what both do for each statement.
  bound_statement understand(const statement_ptr& query,
                             std::span<const routing::parameter> parameters);
  std::optional<wire::report> objection(const statement& query) const;
  void raise(const wire::report& error);
  void raise_in_place_of(const bound_statement& next, const wire::report& error);
  bool may_open_block(const bound_statement& next) const;
  void open_block();
  void catch_up_before(const bound_statement& next);
  void record(const bound_statement& next);
  task<> announce(const bound_statement& next);
  void forward(const wire::message& message, const bound_statement& next);

  // primary_recovery.cpp: the end of a turn whose backend is lost.
  void forget_turn();

  client& client_;
  primary_link& primary_;
  prepared_statements prepared_;
  commit_tracker commits_;
  statement_announcer announcer_;
  std::unique_ptr<twin_check> twin_;
  absl::flat_hash_map<std::string, bound_statement> portals_;
  const request* request_ = nullptr;
  std::size_t step_ = 0;  ///< The one of the present request that is being run.
  std::uint64_t statements_run_ = 0;
  route_note why_;
  bool mid_turn_ = false;
  bool awaits_rows_ = false;  ///< In this turn, a portal that may return rows has been run.
  bool follows_explain_ = false;
  bool hides_own_statements_ = false;  ///< The present statement may list prepared statements.
  bool is_refusing_ =
      false;  ///< No backend came free or BEGIN failed, so all is skipped until the Sync.
  bool has_copied_ = false;           ///< In the present request.
  bool commits_at_sync_ = false;      ///< The marker was sent for an implicit transaction.
  bool marker_failed_ = false;        ///< In this turn, so that a COMMIT was skipped.
  bool sets_sequences_ = false;       ///< In this turn.
  bool has_prepared_setval_ = false;  ///< By SQL's PREPARE, ever.
  bool has_control_ = false;  ///< In this turn, a statement has begun, ended or undone something.
  bool may_commit_unseen_ = false;  ///< In this turn, a statement may have ended a block by itself.
};

}  // namespace hihooi::actors
