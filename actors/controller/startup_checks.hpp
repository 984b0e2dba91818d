#pragma once

#include <stop_token>
#include <string>

#include "actors/controller/saved_state.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

/// Whether only this machine can reach every address that the name stands for.
bool is_loopback(const std::string& host);

/// Throws a failure with the cause and the fix unless the databases are fit to start on. It changes
/// nothing in them, and adds the replicas that it reaches to `state.seen`.
void check_databases(const config::settings& settings, saved_state& state,
                     const std::stop_token& stop);

}  // namespace hihooi::actors
