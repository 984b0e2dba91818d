#include "actors/tm/sequencer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/failure.hpp"

namespace hihooi::actors::tm_role {

sequenced_group sequencer::sequence(std::vector<engines::captured> pieces) {
  sequenced_group group;
  for (engines::captured& piece : pieces) {
    const bool has_tstate = parts_ > 0 || !piece.content.changes.empty();
    if (has_tstate) group.parts.push_back(encode(piece));
    if (!piece.last) continue;
    position_ = std::max(position_, piece.position);
    if (has_tstate) {
      last_ = next(last_);
      group.commits.push_back({last_, std::move(written_.writes), std::move(written_.reshaped),
                               std::move(piece.tokens)});
      parts_ = 0;
      written_ = {};
    } else if (!piece.tokens.empty()) {
      group.commits.push_back({.tokens = std::move(piece.tokens)});
    }
  }
  return group;
}

buffer::encoded_part sequencer::encode(engines::captured& piece) {
  if (piece.last && piece.position <= position_) {
    throw failure("the primary sent a commit out of order",
                  fmt::format("It is at position {}, and capture had reached {}.",
                              number(piece.position), number(position_)));
  }
  buffer::add(written_, piece.content);
  return buffer::encode({.id = next(last_),
                         .index = parts_++,
                         .last = piece.last,
                         .leader = leader_,
                         .position = piece.last ? piece.position : source_position{},
                         .commit_time_us = piece.commit_time_us,
                         .content = std::move(piece.content)});
}

}  // namespace hihooi::actors::tm_role
