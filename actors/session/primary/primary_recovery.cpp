#include "actors/session/connection_ended.hpp"
#include "actors/session/primary/primary_path.hpp"
#include "actors/session/twin/twin_check.hpp"

namespace hihooi::actors {
namespace {

wire::report told_rolled_back(const settled_commit& commit) {
  return {"40001", "the transaction was rolled back, because hihooi lost the primary at its commit",
          commit.warning.empty() ? "None of its changes are in the database." : commit.warning,
          "Run the transaction again."};
}

wire::report told_committed() {
  return {"08006", "the transaction has committed, but hihooi lost the rest of the answer",
          "The connection to the primary broke. Its log holds the commit.",
          "Do not run the transaction again."};
}

/// Whether these messages ask for no more than the ReadyForQuery.
bool only_end_turn(std::span<const request::step> steps) {
  return std::ranges::all_of(steps, [](const request::step& step) {
    return step.message.type() == 'H' || step.message.type() == 'S';
  });
}

}  // namespace

task<> primary_path::answer_lost_commit(const request& next) {
  const settled_commit commit = co_await commits_.learn_fate();
  client_output& output = client_.output;
  if (commit.fate == routing::commit_fate::rolled_back) {
    if (output.is_mid_message) throw connection_ended{};
    output.discard();
    wire::write_report(output.buffer(), told_rolled_back(commit));
    abandon_turn();
    mid_turn_ = is_refusing_ = true;
    co_return refuse(next);
  }

  const std::optional<std::string> rest = primary_->foreseen_replies();
  if (!rest || !ends_turn(next) || !only_end_turn(next.steps().subspan(step_ + 1)) ||
      client_.transaction.in_block() || output.is_mid_message) {
    throw connection_ended{told_committed()};
  }
  output.buffer() += *rest;
  output.release();
  forget_turn();
  client_.send_ready();
}

void primary_path::abandon_turn() {
  primary_->undo_unanswered();
  forget_turn();
}

void primary_path::forget_turn() {
  client_.transaction.on_ready('I');
  portals_.clear();
  announcer_.on_transaction_ended();
  if (twin_) twin_->on_transaction_ended();
  clear_turn();
  primary_.end_visit();
}

}  // namespace hihooi::actors
