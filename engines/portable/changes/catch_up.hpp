#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "engines/portable/caretaker.hpp"

// Brings a mixed replica past schema changes, with no seeding; see docs/mixed-changes.md.
namespace hihooi::engines::portable {

/// The snapshot that `open_portable_snapshot` gives is one.
class table_snapshot : public snapshot {
 public:
  /// The holdings that a seed has.
  virtual std::string description() = 0;

  /// The next item of the run that a seed has for the table with this qualified name. A run must
  /// be read to its end before the next.
  virtual std::string read_table(const std::string& name) = 0;
};

/// Gives the next parts of a stretch of the log, and none after the last.
using part_source = std::function<std::vector<buffer::encoded_part>()>;

struct catch_up_route {
  tsid from{};  ///< Where the replica has stopped.
  replica_position to;
  std::unique_ptr<snapshot> primary;      ///< At `to`. It is let go as soon as it can be.
  std::function<part_source()> open_log;  ///< For the TStates after `from`, up to `to`.
};

/// Both connections are to the replica. Returns the tables that it has copied from the primary.
/// After a failure it can be tried again, from the same place.
std::vector<std::string> catch_up(replica& target, caretaker& notes, catch_up_route route,
                                  const seed_listener& report);

}  // namespace hihooi::engines::portable
