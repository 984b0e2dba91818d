#include "actors/controller/role_client.hpp"

#include <fmt/format.h>

#include <caf/all.hpp>

#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr auto status_timeout = 3s;
constexpr auto work_timeout = 5min;

std::string words_of(const caf::error& error, const caf::actor_system& system) {
  const caf::message& context = error.context();
  return context.match_elements<std::string>() ? context.get_as<std::string>(0)
                                               : system.render(error);
}

}  // namespace

// A plain send, because a CAF request can be cut short neither by a stop nor by the role's end.
// The mailbox is new each time, so a late answer cannot be taken for another's.
caf::message role_client::exchange(caf::actor_system& system, std::string_view role,
                                   const caf::actor& target, caf::message request,
                                   std::chrono::milliseconds timeout, const std::stop_token& stop) {
  const auto not_running = [&] {
    return failure(fmt::format("the {} is not running", role), "It is starting or stopping.",
                   "Try again, and see the log if this lasts.");
  };
  if (!target) throw not_running();
  const caf::scoped_actor self{system};
  const std::stop_callback interrupt{
      stop, [&] { caf::anon_send(caf::actor_cast<caf::actor>(self), caf::down_msg{}); }};
  self->monitor(target);
  self->send(target, std::move(request));
  caf::message reply;
  self->receive(
      caf::others >> [&](caf::message_view& view) -> caf::result<caf::message> {
        reply = view.move_content_to_message();
        return caf::delegated<caf::message>{};
      },
      caf::after(timeout) >> [] {});
  self->demonitor(target);
  if (reply.match_elements<caf::down_msg>()) throw not_running();
  if (reply.match_elements<caf::error>()) {
    throw failure(words_of(reply.get_as<caf::error>(0), system));
  }
  if (reply.empty()) {
    throw failure(fmt::format("the {} did not answer within {:g} s", role,
                              std::chrono::duration<double>{timeout}.count()),
                  {}, "See hihooi status and the log.");
  }
  return reply;
}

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
