#pragma once

#include <functional>

#include "actors/messages.hpp"
#include "actors/session/session_host.hpp"

namespace hihooi::actors {

/// Works out where a statement would run, without running it. `answer` is called once, at once or
/// when the TM has replied.
void explain_route(session_host& host, const explain_request& request,
                   const std::function<void(const explanation&)>& answer);

}  // namespace hihooi::actors
