#pragma once

#include "actors/controller/record/record_keeper.hpp"

namespace hihooi::actors {

/// Places roles on nodes and runs the seedings that extractors ask for, until the client's stop is
/// requested. It blocks, and never throws.
void run_steward(record_keeper& keeper, const role_client& client);

}  // namespace hihooi::actors
