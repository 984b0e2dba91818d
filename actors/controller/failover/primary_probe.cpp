#include "actors/controller/failover/primary_probe.hpp"

#include "actors/controller/waiting.hpp"

namespace hihooi::actors {

bool primary_probe::answers(std::chrono::milliseconds limit) {
  const config::replica_settings primary = client_.current_roles().record.primary.settings;
  if (std::exchange(target_, primary) != primary || interrupt_.stop_requested()) {
    connection_.reset();
    interrupt_ = {};
  }
  const time_limit deadline{limit, client_.stop()};
  const std::stop_callback relay{deadline.token(), [this] { interrupt_.request_stop(); }};
  try {
    if (!connection_) {
      connection_ = client_.controller().reach(primary)->open_primary(interrupt_.get_token());
    }
    found_stopped_ = connection_->is_stopped();
    return true;
  } catch (const std::exception&) {
    connection_.reset();
    return false;
  }
}

}  // namespace hihooi::actors
