#pragma once

#include <vector>

#include "actors/session/client.hpp"
#include "actors/session/traffic/fallback.hpp"

namespace hihooi::actors {

/// For each statement that is about to run on the primary, before its transaction has noted it.
/// Counts it if it is a read, or a SELECT that is taken for a write only because it is opaque.
void count_fallback(const client& reader, const statement& query, route_reason reason);

std::vector<fallback> frequent_fallbacks(session_host& host);

}  // namespace hihooi::actors
