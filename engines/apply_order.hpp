#pragma once

#include <fmt/format.h>

#include "engines/replica.hpp"

namespace hihooi::engines {

/// What `applier::commit` demands of the stored position. Throws failure.
inline void check_follows(const replica_position& stored, tsid previous,
                          const replica_position& next) {
  if (stored.applied == previous && stored.history == next.history &&
      stored.leader <= next.leader) {
    return;
  }
  throw failure("the replica is not where its extractor left it",
                fmt::format("It is at TSID {} in epoch {}, and was expected at {} in {}.",
                            number(stored.applied), number(stored.leader), number(previous),
                            number(next.leader)));
}

}  // namespace hihooi::engines
