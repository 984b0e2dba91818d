#pragma once

#include <string>
#include <vector>

#include "actors/latency_histogram.hpp"
#include "actors/messages.hpp"
#include "actors/session/traffic/fallback.hpp"

// What a session tells those who watch the cluster.
namespace hihooi::actors {

/// Any session answers it with a `lane_report`.
struct get_lane_report {
  bool with_fallbacks = false;
};

/// All counts begin with the lane.
struct lane_report {
  std::uint64_t id = 0;  ///< Another after each start.
  std::uint64_t age_ms = 0;
  std::string obstacle;  ///< Why a new client would have to wait. Empty if it would not.
  session_status counts;
  latency_histogram read_latency;
  latency_histogram write_latency;
  std::vector<fallback> fallbacks;
};

}  // namespace hihooi::actors

CAF_BEGIN_TYPE_ID_BLOCK(hihooi_activity, first_custom_type_id + 400)
CAF_ADD_TYPE_ID(hihooi_activity, (::hihooi::actors::get_lane_report))
CAF_ADD_TYPE_ID(hihooi_activity, (::hihooi::actors::lane_report))
CAF_END_TYPE_ID_BLOCK(hihooi_activity)
