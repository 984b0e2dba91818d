#pragma once

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// Reads the replicated tables and their indexes into the server's buffers, as far as they fit.
/// COPY and index builds leave them out, so a new replica would catch up and serve from a cold
/// cache. It does nothing on a server that lacks the library of pg_prewarm, and installs nothing.
void prewarm(connection& replica);

}  // namespace hihooi::engines::postgresql
