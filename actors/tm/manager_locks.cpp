#include <caf/all.hpp>

#include "actors/tm/manager.hpp"

namespace hihooi::actors::tm_role {

void manager::on(lock_request& request) {
  const routing::read_request& read = request.read;
  state_.had_bounded_read = state_.had_bounded_read || read.is_bounded();
  const std::chrono::milliseconds wait =
      read.level == routing::consistency::rsi_pc
          ? routing_.rsi_pc_wait
          : std::max(routing_.snapshot_wait, routing_.refresh_wait);
  const routing::time_point now = clock_now();
  locks_.add({admit(request.from), request.request_id, std::move(request.read), now + wait, now},
             std::move(request.choices), router_);
}

void manager::on(const unlock_request& request) {
  const routing::session_id session = admit(request.from);
  routing::route answer{.view = router_.view()};
  if (locks_.release(session, request.request_id, router_)) answer.why = routing::verdict::fresh;
  unsent_routes_[session].push_back({request.request_id, answer});
}

}  // namespace hihooi::actors::tm_role
