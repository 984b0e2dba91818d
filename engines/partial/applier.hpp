#pragma once

#include <memory>

#include "engines/replica.hpp"

namespace hihooi::engines::partial {

/// A partial replica stores its history in this form, which is its own inverse. So no extractor of
/// a full replica, of this release or an earlier one, goes on from what it holds.
inline replica_position disguised(replica_position position) {
  constexpr std::uint64_t mask = 0x1a57'1a1d'b4e9'0001;
  if (position.history != history_id{})
    position.history = history_id{number(position.history) ^ mask};
  return position;
}

/// Gives `whole` the changes to what its database's note says it holds, and keeps that note true.
std::unique_ptr<applier> make_applier(std::unique_ptr<applier> whole);

}  // namespace hihooi::engines::partial
