#pragma once

#include "actors/activity_messages.hpp"
#include "actors/session/session_host.hpp"

// What a lane tells `status` and the monitor.
namespace hihooi::actors {

session_status status_of(session_host& host);
lane_report report_of(session_host& host, get_lane_report asked);

}  // namespace hihooi::actors
