#pragma once

#include "actors/session/request.hpp"
#include "actors/session/twin/commit_turns.hpp"
#include "actors/session/twin/statement_race.hpp"

namespace hihooi::actors {

/// One client's part in diverse replication, as `primary_path` calls on it; see docs/diversity.md.
/// Where a call gives an error, the caller fails the statement with it.
class twin_check {
 public:
  /// A statement that is about to run.
  struct step {
    const statement& query;
    std::string_view bind_body;  ///< Empty for a Query.
    std::uint32_t max_rows = 0;
    bool is_just_bound = true;  ///< Nothing has run since its Bind, not even itself.
  };

  twin_check(client& owner, primary_link& primary, commit_tracker& commits,
             std::shared_ptr<twin_pair> pair);

  /// Whether the client's reads belong to the pair, and not to the replicas.
  bool takes_reads() const;

  /// Call it whenever the client is polled.
  void pump() {
    if (side_) side_->follow_view();
  }

  void on_request(const request& next, bool is_mid_turn);

  /// Before the primary parses or binds a statement, which could take its snapshot.
  task<std::optional<wire::report>> prepare_for(const statement& query);

  /// Before it runs. A COMMIT waits here for every comparison.
  task<std::optional<wire::report>> before(const step& next);

  /// Whether both sides run it. Its transaction must then outlast `follow`.
  bool is_paired() const { return race_.has_value(); }

  /// Sends a paired statement in place of the client's Query or Execute.
  void send(const step& next);

  /// After any statement has been sent.
  task<std::optional<wire::report>> follow();

  /// Once the primary is ready again. Returns whether the client has had its ReadyForQuery.
  bool end_turn();

  /// Also when the primary's backend is lost.
  void on_transaction_ended();

 private:
  struct savepoint_step {
    std::string kind;
    std::string name;
  };

  config::regime present_regime() const;
  bool compares() const;
  std::optional<wire::report> doom_for(const statement& query);
  task<> begin(const statement& first);
  task<std::optional<wire::report>> before_end(const step& next);
  task<std::optional<wire::report>> before_data(const step& next);
  std::optional<wire::report> go_alone(const step& next, routing::unchecked reason);
  std::optional<plain_turn> whole_turn() const;
  void follow_savepoint();

  client& client_;
  primary_link& primary_;
  std::shared_ptr<twin_pair> pair_;
  bell bell_;
  commit_turns turns_;
  verdicts judged_;
  pair_context around_;
  check_planner planner_;
  early_answers early_;
  const request* request_ = nullptr;
  bool is_mid_turn_ = false;

  // Of the open transaction.
  std::optional<config::regime> regime_;  ///< It is fixed by the first snapshot or savepoint.
  routing::unchecked absence_ = routing::unchecked::transaction;  ///< Why it has no twin side.
  std::optional<twin_side> side_;
  std::optional<savepoint_step> savepoint_;
  std::optional<statement_race> race_;
  bool is_turn_answered_ = false;
};

}  // namespace hihooi::actors
