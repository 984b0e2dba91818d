#pragma once

#include <caf/fwd.hpp>
#include <stop_token>

#include "actors/controller/admin/admin_server.hpp"

// `/healthz` and `/readyz`. Each node answers them by itself, to anyone, so they tell only a
// verdict and a reason with no name or figure in it.
namespace hihooi::actors {

inline bool is_health_call(const admin_request& request) {
  return (request.method == "GET" || request.method == "HEAD") &&
         (request.path == "/healthz" || request.path == "/readyz");
}

/// `node` is the supervisor in this process. It does not throw.
admin_reply answer_health_call(const admin_request& request, const caf::actor& node,
                               const std::stop_token& stop);

}  // namespace hihooi::actors
