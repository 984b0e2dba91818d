#include "actors/node/shutdown.hpp"

#include <spdlog/spdlog.h>

#include <future>

#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

/// Gives all nodes the order at once, and drops those that do not carry it out.
void order_all(const node_client& client, stop_stage stage,
               std::map<std::string, node_card>& nodes) {
  std::map<std::string, std::future<void>> orders;
  for (const auto& [name, card] : nodes) {
    orders[name] = std::async(std::launch::async,
                              [&client, stage, card = card] { client.order_stop(card, stage); });
  }
  for (auto& [name, order] : orders) {
    try {
      order.get();
    } catch (const failure& error) {
      spdlog::warn("node \"{}\" may not have stopped: {}", name, error.what());
      nodes.erase(name);
    }
  }
}

}  // namespace

shutdown_outcome shut_down_cluster(const node_client& client) {
  const survey seen = client.look();
  shutdown_outcome outcome{.stopped = {seen.own_name}, .unreached = seen.own().record.nodes};
  for (const auto& [name, card] : seen.cards) {
    outcome.unreached.insert(name);
    for (const auto& [linked, address] : card.links) outcome.unreached.insert(linked);
  }
  std::map<std::string, node_card> nodes = seen.cards;
  for (const auto stage : {stop_stage::controller, stop_stage::clients, stop_stage::capture}) {
    order_all(client, stage, nodes);
  }
  nodes.erase(seen.own_name);
  order_all(client, stop_stage::all, nodes);
  for (const auto& [name, card] : nodes) outcome.stopped.insert(name);
  for (const std::string& name : outcome.stopped) outcome.unreached.erase(name);
  return outcome;
}

}  // namespace hihooi::actors
