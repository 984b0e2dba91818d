#include "actors/controller/role_client.hpp"

#include <caf/all.hpp>

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr auto status_timeout = 3s;
constexpr auto work_timeout = 5min;

}  // namespace

tm_status role_client::status_of(const tm_actor& tm) const {
  return ask<tm_status>("TM", tm, get_status{}, status_timeout);
}

session_status role_client::status_of(const session_actor& session) const {
  return ask<session_status>("session role", session, get_status{}, status_timeout);
}

archive_status role_client::status_of(const archiver_actor& archiver) const {
  return ask<archive_status>("archiver", archiver, get_status{}, status_timeout);
}

replica_status role_client::status_of(const extractor_actor& extractor) const {
  return ask<replica_status>("extractor", extractor, get_status{}, status_timeout);
}

log_head role_client::fence(const tm_actor& tm, std::chrono::milliseconds timeout) const {
  return ask<log_head>("TM", tm, fence_request{}, timeout);
}

located role_client::locate(const archiver_actor& archiver, source_position position) const {
  return ask<located>("archiver", archiver, locate_position{position}, work_timeout);
}

explanation role_client::explain(const session_actor& session, explain_request request) const {
  return ask<explanation>("session role", session, std::move(request), work_timeout);
}

replica_status role_client::pause(const extractor_actor& extractor, bool paused) const {
  return ask<replica_status>("extractor", extractor, set_paused{paused}, work_timeout);
}

replica_status role_client::hold(const extractor_actor& extractor, tsid limit) const {
  return ask<replica_status>("extractor", extractor, hold_at{limit}, work_timeout);
}

void role_client::tell(const extractor_actor& extractor, release_hold message) const {
  caf::anon_send(extractor, message);
}

void role_client::tell(const tm_actor& tm, raise_epoch message) const {
  caf::anon_send(tm, message);
}

}  // namespace hihooi::actors
