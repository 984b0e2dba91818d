#pragma once

#include <optional>
#include <vector>

#include "actors/session/primary/primary_link.hpp"

namespace hihooi::actors {

class commit_turns;

/// Keeps one client's commits known to the TM: each is marked before the primary can make it
/// visible, and acknowledged only when the TM says so.
class commit_tracker {
 public:
  commit_tracker(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// A commit whose answer never came is reported as in doubt.
  ~commit_tracker();

  /// From now on each commit waits for its turn. `turns` must outlive every commit.
  void take_turns(commit_turns& turns) { turns_ = &turns; }

  /// Sends the marker and marks the transaction's writes. The caller sends the commit next,
  /// unless this throws because no TM has marked it.
  /// `awaits_rows` says that rows for the client may come before the marker's answer.
  task<> before_commit(bool awaits_rows);

  /// Marks the transaction's writes for as long as a statement that may commit by itself runs.
  task<> before_unguarded(bool hides_writes);

  bool is_open() const { return marked_ || undone_ || !unguarded_.empty(); }

  /// After the commit's answer: tells the TM, waits for it, and lets the client's answer go.
  /// Throws database_lost if a failover has lost the commit, and connection_ended if nobody knows.
  task<> settle_marked(bool has_committed);

  /// The same for unguarded statements, once the primary is ready again.
  task<> settle_unguarded(bool may_have_committed);

  /// After database_lost, with a commit open: whether it committed or rolled back, by the TM's
  /// word. Throws connection_ended if nobody knows.
  task<settled_commit> learn_fate();

  /// Waits until the TM has captured what the server has done outside any mark.
  task<> await_capture();

  /// Waits until the TM knows of all that the primary has committed. False if it cannot tell.
  task<bool> await_log();

  /// Waits until the log has the present values of sequences, as it would for a commit.
  task<> await_sequences();

  /// The least that a read at level `session` must see, if the TM has told us.
  std::optional<tsid> last_write() const { return last_write_; }

 private:
  task<bool> mark(commit_token token, routing::predicted_writes predicted);
  task<> require_mark(commit_token token, routing::predicted_writes predicted);
  tm_link::write_report report_of(commit_token token, routing::commit_outcome outcome,
                                  tm_link::ack_wait wait = tm_link::ack_wait::none) const;
  tm_link::ack_wait wait_for(bool is_late) const;
  task<> settle(commit_token token, routing::commit_outcome outcome, bool is_late);
  void accept(const settled_commit& commit);

  client& client_;
  primary_link& primary_;
  commit_turns* turns_ = nullptr;
  std::optional<commit_token> marked_;
  std::vector<commit_token> unguarded_;
  std::optional<settled_commit> undone_;  ///< The primary made it, and a failover lost it.
  std::uint32_t backend_id_ = 0;
  primary_generation generation_{};
  std::optional<tsid> last_write_ = tsid{};
};

}  // namespace hihooi::actors
