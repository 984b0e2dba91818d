#pragma once

#include "actors/session/twin/answer_tap.hpp"
#include "actors/session/twin/early_answers.hpp"

namespace hihooi::actors {

/// One statement while both sides run it. The primary's replies are held back until it ends.
class statement_race {
 public:
  struct parts {
    const pair_context& around;
    twin_side& side;
    check_planner& planner;
    early_answers& early;
    config::regime regime;
  };

  /// Starts it on the twin. `turn` is given if the twin's answer could be the whole of it.
  statement_race(const parts& with, paired_statement next, const statement& query, bool is_query,
                 std::optional<plain_turn> turn);

  const check_plan& plan() const { return statement_.plan; }

  /// Sends the Execute of the portal that this Bind has made.
  void execute(const statement& query, std::string_view bind_body, std::uint32_t max_rows);

  /// Waits for the primary. If the twin is faster, the client may get its answer meanwhile. Returns
  /// the error with which the statement must fail, though the primary has run it.
  task<std::optional<wire::report>> run();

  /// The twin's answer has ended the client's turn. What the primary says is then still held.
  bool has_ended_turn() const { return is_answered_; }

 private:
  task<bool> await_primary(std::function<bool()> or_else, steady_time deadline);
  void take_replies();
  task<> follow_twin();
  task<> read_ahead();
  task<bool> answer_ahead(const plain_turn& turn);
  void note_failure();
  void hand_over();

  parts with_;
  client& client_;
  paired_statement statement_;
  std::optional<plain_turn> turn_;
  std::uint64_t key_ = 0;  ///< For `early_answers`.
  bool is_in_block_;
  answer_tap tap_;
  bool is_answered_ = false;
  bool is_passing_ = false;  ///< The rows are too many to hold, and go to the client as they come.
  bool is_cancelled_ = false;  ///< By us, for a conflict on the twin.
};

}  // namespace hihooi::actors
