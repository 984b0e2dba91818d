#include "actors/node/node_client.hpp"

#include <fmt/format.h>

#include <caf/send.hpp>

#include "actors/blocking_call.hpp"
#include "actors/controller/waiting.hpp"

namespace hihooi::actors {
namespace {

/// Longer than an election takes with the default lease.
constexpr std::chrono::seconds controller_patience{6};

/// `verify` reads every table, which takes as long as the database is large.
constexpr std::chrono::hours longest_call{24};

constexpr std::chrono::seconds stage_patience{20};

}  // namespace

template <class Reply, class Request>
Reply node_client::ask(std::string_view role, const caf::actor& target, Request request) const {
  return blocking_call<Reply>(node_.home_system(), role, target, std::move(request), longest_call,
                              stop_);
}

survey node_client::look() const {
  return ask<survey>("node", node_, get_survey{});
}

tm_status node_client::status_of_tm() const {
  const survey seen = look();
  if (!seen.own().troubles.empty()) throw failure(seen.own().troubles.front());
  if (!seen.tm()) return {.reason = capture_is_starting};
  return ask<tm_status>("TM", caf::actor_cast<caf::actor>(seen.tm()), get_status{});
}

caf::actor node_client::await_controller() const {
  survey seen;
  const bool is_found = eventually(controller_patience, stop_, [&] {
    seen = look();
    return seen.controller_node() != nullptr;
  });
  if (is_found) return seen.controller_node()->runs.controller;
  throw failure(fmt::format("node \"{}\" cannot reach a controller", seen.own_name),
                fmt::format("{}", fmt::join(seen.own().troubles, "; ")),
                "Start a node with the controller role, and see this node's log.");
}

admin_reply node_client::call_controller(const admin_request& request) const {
  try {
    return ask<admin_reply>("controller", await_controller(), request);
  } catch (const failure& error) {
    return error_reply(503, stop_.stop_requested() ? failure("hihooi is stopping") : error);
  }
}

void node_client::order_stop(const node_card& card, stop_stage stage) const {
  if (stage != stop_stage::all) {
    exchange_with(node_.home_system(), "node", card.node, caf::make_message(stop_order{stage}),
                  stage_patience, stop_);
    return;
  }
  caf::anon_send(card.node, stop_order{stage});
  if (!eventually(stage_patience, stop_, [&] { return look().card_of(card.name) == nullptr; })) {
    throw failure("it is still running");
  }
}

void node_client::reconfigure_controller(const caf::actor& controller,
                                         std::shared_ptr<const config::settings> settings) const {
  const auto taken =
      ask<settings_taken>("controller", controller, settings_changed{std::move(settings)});
  if (taken.refusal) std::rethrow_exception(taken.refusal);
}

void node_client::reconfigure_node(node_reconfigured change) const {
  ask<settings_taken>("node", node_, std::move(change));
}

}  // namespace hihooi::actors
