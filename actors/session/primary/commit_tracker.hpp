#pragma once

#include <optional>
#include <vector>

#include "actors/session/primary/primary_link.hpp"

namespace hihooi::actors {

/// Keeps one client's commits known to the TM: each is marked before the primary can make it
/// visible, and acknowledged only when the TM says so.
class commit_tracker {
 public:
  commit_tracker(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// A commit whose answer never came is reported as in doubt.
  ~commit_tracker();

  /// Sends the marker and marks the transaction's writes. The caller sends the commit next.
  /// `awaits_rows` says that rows for the client may come before the marker's answer.
  task<> before_commit(bool awaits_rows);

  /// Marks the transaction's writes for as long as a statement that may commit by itself runs.
  task<> before_unguarded(bool hides_writes);

  bool is_open() const { return marked_ || !unguarded_.empty(); }

  /// After the commit's answer: tells the TM, waits for it, and lets the client's answer go.
  /// Returns whether something was committed.
  task<bool> settle_marked(bool has_committed);

  /// The same for unguarded statements, once the primary is ready again.
  task<> settle_unguarded(bool may_have_committed);

  /// The least that a read at level `session` must see, if the TM has told us.
  std::optional<tsid> last_write() const { return last_write_; }

 private:
  task<> settle(commit_token token, routing::commit_outcome outcome, bool is_late);

  client& client_;
  primary_link& primary_;
  std::optional<commit_token> marked_;
  std::vector<commit_token> unguarded_;
  std::uint32_t backend_id_ = 0;
  std::optional<tsid> last_write_ = tsid{};
};

}  // namespace hihooi::actors
