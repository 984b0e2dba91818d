#include "actors/blocking_call.hpp"

#include <fmt/format.h>

#include <caf/all.hpp>

#include "actors/refusal.hpp"

namespace hihooi::actors {

// A plain send, because a CAF request can be cut short neither by a stop nor by the role's end.
// The mailbox is new each time, so a late answer cannot be taken for another's.
caf::message exchange_with(caf::actor_system& system, std::string_view role,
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

}  // namespace hihooi::actors
