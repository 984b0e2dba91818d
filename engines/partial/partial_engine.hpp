#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engines/engine.hpp"

namespace hihooi::engines::partial {

/// A replica that takes only the rows that `choice` names, from the changes of all. With no choice
/// it is `whole` itself.
///
/// It takes only a seed from `partial_seed`, and counts as unfinished if it was seeded for another
/// choice. To anything that opens the database as a full replica, it seems to be of another
/// history. Its applier throws portable::outdated at a change that needs rows which it never got.
std::shared_ptr<const engine> make_partial_engine(std::shared_ptr<const engine> whole,
                                                  std::vector<std::string> choice);

}  // namespace hihooi::engines::partial
