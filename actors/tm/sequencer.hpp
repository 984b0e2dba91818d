#pragma once

#include <vector>

#include "buffer/tstate.hpp"
#include "engines/primary.hpp"
#include "routing/router.hpp"

namespace hihooi::actors::tm_role {

struct sequenced_group {
  std::vector<buffer::encoded_part> parts;
  std::vector<routing::logged_commit> commits;  ///< Those that end in this group.
};

/// Gives the next TSID to each captured transaction that has changes, and encodes its parts.
class sequencer {
 public:
  sequencer(epoch leader, tsid last, source_position position)
      : leader_(leader), last_(last), position_(position) {}

  /// Throws failure if a commit comes a second time. It must not be used after that.
  sequenced_group sequence(std::vector<engines::captured> pieces);

  /// The last whole TState.
  tsid last() const { return last_; }
  source_position position() const { return position_; }

 private:
  buffer::encoded_part encode(engines::captured& piece);

  epoch leader_;
  tsid last_;
  source_position position_;
  std::uint32_t parts_ = 0;  ///< Of the unfinished TState, as is `written_`.
  buffer::written_rows written_;
};

}  // namespace hihooi::actors::tm_role
