#pragma once

#include <string>
#include <vector>

#include "engines/replica.hpp"

namespace hihooi::engines {

/// hihooi's own connection to a database whose part in the cluster changes. Each change is durable
/// when it returns, and may be repeated after an interruption at any point.
class succession {
 public:
  virtual ~succession() = default;

  // A replica becomes the primary.

  /// Changes nothing. Names, in words, each thing of the primary's that this replica lacks, such
  /// as an unlogged table's rows. Throws a failure with the fix if it could not be a primary.
  virtual std::vector<std::string> check_promotion() = 0;

  /// Whether `promote` has begun on it, so that it can apply no more.
  virtual bool is_promoted() = 0;

  /// Ends any applier and client, and makes it a primary of the same cluster, with live triggers
  /// and constraints, and sequences past every value used. It must have applied exactly up to
  /// `archived`: capture then resumes there in the same history, with growing positions and a
  /// higher epoch. If `archived` has no history, capture starts a new one.
  virtual void promote(const resume_point& archived) = 0;

  /// Makes a replica an ordinary database, as `promote` does but with nothing of hihooi's left.
  virtual void make_standalone() = 0;

  // The primary steps down.

  /// Ends every connection but hihooi's own, makes new ones read-only, and logs all that a
  /// successor needs, such as the exact values of sequences. Capture goes on.
  virtual void stop_writes() = 0;

  /// Undoes `stop_writes`, if that ran.
  virtual void allow_writes() = 0;

  /// Stops writes for good, and ends capture so that it keeps no log. Its data stays, and no
  /// hihooi takes it as a primary again.
  virtual void retire() = 0;

  /// Makes a retired primary, or a promoted replica that never served, a replica: `seeded` if it
  /// is known to hold exactly `position`, and `unfinished` if that has no history.
  virtual void demote(const replica_position& position) = 0;
};

}  // namespace hihooi::engines
