#pragma once

#include "actors/session/backend/database.hpp"

namespace hihooi::actors {

/// Logs in outside the pool, and leaves at once. Gives and throws what `database::open` does.
task<std::string> trial_login(fiber& client, database& server, const credentials& login);

}  // namespace hihooi::actors
