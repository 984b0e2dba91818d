#pragma once

#include <caf/actor.hpp>
#include <caf/actor_cast.hpp>
#include <caf/make_message.hpp>
#include <caf/message.hpp>
#include <chrono>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>

#include "config/failure.hpp"

// Requests from threads outside CAF's scheduler. Each throws failure if its target refuses, is not
// running, ends or takes too long, and as soon as a stop is requested. `role` names it in errors.
namespace hihooi::actors {

caf::message exchange_with(caf::actor_system& system, std::string_view role,
                           const caf::actor& target, caf::message request,
                           std::chrono::milliseconds timeout, const std::stop_token& stop);

template <class Reply, class Role, class Request>
Reply blocking_call(caf::actor_system& system, std::string_view role, const Role& target,
                    Request request, std::chrono::milliseconds timeout,
                    const std::stop_token& stop) {
  const caf::message reply = exchange_with(system, role, caf::actor_cast<caf::actor>(target),
                                           caf::make_message(std::move(request)), timeout, stop);
  if (!reply.match_elements<Reply>())
    throw failure("the " + std::string{role} + " answered wrongly");
  return reply.get_as<Reply>(0);
}

}  // namespace hihooi::actors
