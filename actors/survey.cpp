#include "actors/survey.hpp"

#include <algorithm>
#include <caf/all.hpp>

#include "actors/stop_messages.hpp"
#include "actors/system_config.hpp"

namespace hihooi::actors {
namespace {

/// Two can show at once, while one that was frozen has not yet noticed that its lease is gone.
/// With equal terms a node prefers its own.
template <class Role>
const node_card* latest_holder(const survey& seen, Role running_roles::* office,
                               std::uint64_t running_roles::* term) {
  const node_card* best = seen.own().runs.*office ? &seen.own() : nullptr;
  for (const auto& [name, card] : seen.cards) {
    if (card.runs.*office && (best == nullptr || card.runs.*term > best->runs.*term)) best = &card;
  }
  return best;
}

}  // namespace

void add_node_messages(caf::actor_system_config& config) {
  config.add_message_types<caf::id_block::hihooi_nodes>();
  config.add_message_types<caf::id_block::hihooi_stop>();
}

const node_card* survey::card_of(const std::string& node) const {
  const auto found = cards.find(node);
  return found == cards.end() ? nullptr : &found->second;
}

const node_card* survey::controller_node() const {
  return latest_holder(*this, &running_roles::controller, &running_roles::controller_term);
}

const node_card* survey::tm_node() const {
  const node_card* holder = latest_holder(*this, &running_roles::tm, &running_roles::tm_term);
  return holder != nullptr && holder->record.id == own().record.id ? holder : nullptr;
}

tm_actor survey::tm() const {
  const node_card* holder = tm_node();
  return holder != nullptr ? holder->runs.tm : tm_actor{};
}

archiver_actor survey::archiver(const cluster_record& record) const {
  const node_card* holder = card_of(record.archiver_node);
  return holder != nullptr ? holder->runs.archiver : archiver_actor{};
}

bool survey::has_standby_tm(const std::string& besides, const cluster_record& record) const {
  return std::ranges::any_of(cards, [&](const auto& entry) {
    const node_card& card = entry.second;
    return card.name != besides && card.offers.contains(role::tm) &&
           (card.name == record.archiver_node || card.links.contains(record.archiver_node));
  });
}

}  // namespace hihooi::actors
