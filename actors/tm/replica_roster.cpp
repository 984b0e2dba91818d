#include "actors/tm/replica_roster.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "actors/partial.hpp"
#include "actors/same_link.hpp"

namespace hihooi::actors::tm_role {
namespace {

using routing::replica_state;

/// What is known of the one holds for the other.
bool is_same_copy(const config::replica_settings& one, const config::replica_settings& other) {
  return one.url == other.url && one.tables == other.tables;
}

bool is_placed(const replica_status& status) {
  return status.state != replica_state::down || status.history != history_id{};
}

}  // namespace

// A name can come back for another database while the first one's extractor still runs.
replica_roster::extractor_link* replica_roster::replica::extractor() {
  if (!slot || recorded->is_former_primary()) return nullptr;
  const auto found = std::find_if(extractors.rbegin(), extractors.rend(), [&](const auto& link) {
    return is_same_copy(link.settings, recorded->settings);
  });
  return found == extractors.rend() ? nullptr : &*found;
}

replica_status replica_roster::replica::reported() const {
  const extractor_link* link = extractor();
  if (link != nullptr && is_placed(link->status)) return link->status;
  replica_status status = published;
  status.name = recorded->settings.name;
  status.state = replica_state::down;
  status.reason = had_extractor ? "its extractor has ended" : replica_is_connecting;
  if (link != nullptr) status.reason = link->status.reason;
  status.current = {};
  return status;
}

replica_status replica_roster::replica::status() const {
  const std::string& name = recorded->settings.name;
  if (!slot) {
    return {name, replica_state::failed,
            fmt::format("a cluster has at most {} replicas", routing::max_replicas)};
  }
  if (recorded->is_former_primary()) return {name, replica_state::failed, "it was the primary"};
  const std::string& repair = recorded->repair;
  if (recorded->is_seeding) {
    return {name, repair.empty() ? replica_state::seeding : replica_state::repairing, repair};
  }
  replica_status status = reported();
  const bool serves = status.current != incarnation{};
  return serves && !repair.empty() ? replica_status{name, replica_state::repairing, repair}
                                   : status;
}

void replica_roster::follow(const std::vector<member>& recorded) {
  for (auto& [name, each] : replicas_) {
    const auto stays = [&, &known = each.recorded](const member& named) {
      return named.settings.name == known->settings.name &&
             is_same_copy(named.settings, known->settings);
    };
    if (each.recorded && std::ranges::none_of(recorded, stays)) dismiss(each);
  }
  recorded_order_.clear();
  for (const member& each : recorded) admit(each);
  std::erase_if(replicas_, [](const auto& each) {
    return !each.second.recorded && each.second.extractors.empty();
  });
  has_new_listeners_ = true;
  router_.change_view();
}

void replica_roster::dismiss(replica& leaving) {
  if (leaving.slot) {
    router_.update_replica(*leaving.slot, {replica_state::failed});
    taken_slots_ &= ~(routing::bit_of(*leaving.slot));
    partial_slots_ &= taken_slots_;
  }
  leaving = {.extractors = std::move(leaving.extractors)};
}

void replica_roster::admit(const member& recorded) {
  recorded_order_.push_back(recorded.settings.name);
  replica& admitted = replicas_[recorded.settings.name];
  admitted.recorded = recorded;
  const auto free_slot = static_cast<routing::replica_slot>(std::countr_one(taken_slots_));
  if (!admitted.slot && free_slot < routing::max_replicas) {
    admitted.slot = free_slot;
    taken_slots_ |= routing::bit_of(free_slot);
    if (is_partial(recorded.settings)) partial_slots_ |= routing::bit_of(free_slot);
  }
  publish(admitted);
}

bool replica_roster::add_extractor(const extractor_hello& hello) {
  const std::string& name = hello.settings.name;
  if (find_link(name, hello.extractor.address()) != nullptr) return false;
  replica& followed = replicas_[name];
  followed.extractors.push_back(
      {hello.extractor, hello.settings, {.name = name, .reason = replica_is_connecting}});
  followed.had_extractor = has_new_listeners_ = true;
  publish(followed);
  return true;
}

void replica_roster::remove_extractor(const caf::actor_addr& ended) {
  const auto found = std::ranges::find_if(
      replicas_, [&](const auto& each) { return find_link(each.first, ended) != nullptr; });
  if (found == replicas_.end()) return;
  replica& left = found->second;
  std::erase_if(left.extractors, [&](const auto& link) { return is_same_link(link.actor, ended); });
  has_new_listeners_ = true;
  publish(left);
  if (!left.recorded && left.extractors.empty()) replicas_.erase(found);
}

void replica_roster::on_status(const caf::actor_addr& sender, const replica_status& status) {
  extractor_link* link = find_link(status.name, sender);
  if (link == nullptr) return;
  link->status = status;
  publish(replicas_.at(status.name));
}

void replica_roster::on_objects(const caf::actor_addr& sender, const replica_objects& objects) {
  extractor_link* link = find_link(objects.name, sender);
  if (link == nullptr) return;
  link->objects = objects.objects;
  link->held = objects.held;
  router_.change_view();
}

replica_roster::extractor_link* replica_roster::find_link(const std::string& name,
                                                          const caf::actor_addr& sender) {
  const auto found = replicas_.find(name);
  if (found == replicas_.end()) return nullptr;
  for (extractor_link& link : found->second.extractors) {
    if (is_same_link(link.actor, sender)) return &link;
  }
  return nullptr;
}

void replica_roster::publish(replica& changed) {
  if (!changed.slot) return;
  const replica_status& status = changed.published = changed.status();
  router_.update_replica(
      *changed.slot, {status.state, status.history, status.current, status.applied, status.durable,
                      changed.recorded->standing == member_standing::draining,
                      changed.recorded->settings.is_lazy});
}

std::vector<std::pair<routing::replica_slot, extractor_actor>> replica_roster::take_listeners(
    routing::replica_mask slots) {
  std::vector<std::pair<routing::replica_slot, extractor_actor>> listeners;
  if (!std::exchange(has_new_listeners_, false) && slots == 0) return listeners;
  for (auto& [name, each] : replicas_) {
    const extractor_link* counted = each.extractor();
    for (extractor_link& link : each.extractors) {
      const bool had_listened = std::exchange(link.has_listened, &link == counted);
      if (link.has_listened && ((slots >> *each.slot & 1U) != 0 || !had_listened)) {
        listeners.emplace_back(*each.slot, link.actor);
      }
    }
  }
  return listeners;
}

std::vector<replica_status> replica_roster::statuses() const {
  std::vector<replica_status> statuses;
  statuses.reserve(recorded_order_.size());
  for (const std::string& name : recorded_order_) statuses.push_back(replicas_.at(name).status());
  return statuses;
}

std::vector<replica_view> replica_roster::views() const {
  std::vector<replica_view> views(std::bit_width(taken_slots_));
  for (const auto& [name, each] : replicas_) {
    if (!each.slot) continue;
    replica_view& view = views[*each.slot];
    view.settings = each.recorded->settings;
    view.current = router_.replicas().incarnation_of(*each.slot);
    if (const extractor_link* link = each.extractor()) {
      view.objects = link->objects;
      view.held = link->held;
    }
  }
  return views;
}

routing::replica_mask replica_roster::uncounted_in(const cluster_record& record) const {
  routing::replica_mask uncounted = partial_slots_;
  for (const auto& [name, each] : replicas_) {
    if (each.slot && !is_full_copy(record, each.recorded->settings)) {
      uncounted |= routing::bit_of(*each.slot);
    }
  }
  return uncounted;
}

std::map<std::string, shared<routing::holdings>> replica_roster::holdings() const {
  std::map<std::string, shared<routing::holdings>> held;
  for (const auto& [name, each] : replicas_) {
    const extractor_link* link = each.extractor();
    if (link == nullptr || !is_partial(link->settings)) continue;
    if (each.published.current != incarnation{}) held[name] = link->held;
  }
  return held;
}

tsid replica_roster::applied_by(const std::string& name, history_id history) const {
  const auto found = replicas_.find(name);
  if (found == replicas_.end() || found->second.published.history != history) return {};
  return found->second.published.applied;
}

}  // namespace hihooi::actors::tm_role
