#include "actors/controller/record/placement.hpp"

#include <algorithm>

namespace hihooi::actors {
namespace {

bool offers(const roll_call& nodes, const std::string& node, role kind) {
  const auto found = nodes.present.find(node);
  return found != nodes.present.end() && found->second.contains(kind);
}

bool may_stay(const cluster_record& record, const roll_call& nodes, const std::string& node,
              role kind) {
  return nodes.present.contains(node) ? offers(nodes, node, kind) : record.nodes.contains(node);
}

/// `preferred` if it offers the role, else any that does, else none.
std::string offering(const roll_call& nodes, role kind, const std::string& preferred) {
  if (offers(nodes, preferred, kind)) return preferred;
  for (const auto& [name, roles] : nodes.present) {
    if (roles.contains(kind)) return name;
  }
  return {};
}

std::string least_busy(const cluster_record& record, const roll_call& nodes) {
  std::string best = offering(nodes, role::extractor, {});
  const auto load = [&](const std::string& node) {
    return std::ranges::count(record.replicas, node, &member::placed_on);
  };
  for (const auto& [name, roles] : nodes.present) {
    if (roles.contains(role::extractor) && load(name) < load(best)) best = name;
  }
  return best;
}

void place_extractor(member& replica, const cluster_record& record, const roll_call& nodes) {
  std::string& pinned = replica.settings.node;
  if (pinned.empty() && names_a_file(replica.settings.url)) {
    pinned = offering(nodes, role::extractor, record.primary.settings.node);
  }
  if (!pinned.empty()) {
    replica.placed_on = pinned;
  } else if (nodes.lost.contains(replica.placed_on) ||
             !may_stay(record, nodes, replica.placed_on, role::extractor)) {
    replica.placed_on = least_busy(record, nodes);
  }
}

}  // namespace

void place_roles(cluster_record& record, const roll_call& nodes) {
  for (const auto& [name, roles] : nodes.present) record.nodes.insert(name);
  config::replica_settings& primary = record.primary.settings;
  if (names_a_file(primary.url)) {
    if (primary.node.empty()) primary.node = offering(nodes, role::tm, nodes.own_node);
    record.tm_node = primary.node;
  } else if (!may_stay(record, nodes, record.tm_node, role::tm)) {
    record.tm_node = offering(nodes, role::tm, nodes.own_node);
  }
  // A process that ran alone until now has the archive, and the state that makes it the controller.
  const std::string archiver = offering(nodes, role::archiver, nodes.own_node);
  if (!may_stay(record, nodes, record.archiver_node, role::archiver) ||
      (nodes.archiver_is_lost && !archiver.empty())) {
    record.archiver_node = archiver;
  }
  for (member& replica : record.replicas) place_extractor(replica, record, nodes);
}

void place_roles_on(cluster_record& record, const std::string& node) {
  record.nodes.clear();
  record.tm_node = record.archiver_node = node;
  record.primary.settings.node.clear();
  for (member& replica : record.replicas) {
    replica.placed_on = node;
    replica.settings.node.clear();
  }
}

}  // namespace hihooi::actors
