#include "actors/node/offices.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/controller/record/record_store.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

/// How long a holder may be cut off from what it needs, and how long it then leaves to others.
constexpr auto patience = 2s;

std::string office_name(role kind) {
  return std::string{role_names.at(number(kind))};
}

/// Only the node that has a database file can capture its changes.
bool can_capture(const cluster_record& record, const node_setup& setup) {
  const config::replica_settings& primary = record.primary.settings;
  return !setup.has_peers() || !names_a_file(primary.url) || primary.node == setup.name;
}

}  // namespace

offices::offices(caf::actor node, const node_setup& setup) : node_(std::move(node)), setup_(setup) {
  if (setup.uses_etcd() && setup.offers.contains(role::controller)) {
    stand(controller_, role::controller);
  }
}

void offices::stand(office& seat, role kind) {
  seat.campaign.emplace(setup_.settings.cluster, office_name(kind), setup_.name,
                        [node = node_, kind](term held) {
                          caf::anon_send(node, term_changed{kind, std::move(held)});
                        });
}

void offices::on(const term_changed& change) {
  office& seat = change.office == role::tm ? tm_ : controller_;
  if (seat.held) spdlog::warn("this node is no longer the {}", office_name(change.office));
  seat.held.reset();
  seat.useful_at = clock::now();
  if (change.office == role::tm) latest_tm_term_ = change.held.number;
  if (change.held.number == 0) return;
  spdlog::info("this node is elected {} for term {}", office_name(change.office),
               change.held.number);
  if (change.office == role::tm) return fetch_record(change.held);
  seat.held = change.held;
}

void offices::fetch_record(const term& won) const {
  node_.home_system().spawn<caf::detached>(
      [node = node_, won, cluster = setup_.settings.cluster]() mutable {
        record_fetched fetched{won};
        try {
          fetched.record = etcd_record_store(cluster, {})->load();
        } catch (const std::exception& error) {
          fetched.error = describe(error);
        }
        caf::anon_send(std::exchange(node, nullptr), std::move(fetched));
      });
}

void offices::on(const record_fetched& fetched) {
  if (fetched.held.number != latest_tm_term_) return;
  tm_.held = fetched.held;
  if (!fetched.error.empty()) resign(tm_, role::tm, fetched.error);
}

void offices::on(const step_down& order) {
  resign(tm_, role::tm, order.reason);
}

void offices::on_reload() {
  for (office* seat : {&controller_, &tm_}) {
    if (seat->campaign) seat->campaign->use_certificates(setup_.settings.cluster);
  }
}

void offices::resign(office& seat, role kind, const std::string& reason) {
  if (!seat.held || !seat.campaign) return;
  spdlog::warn("this node steps down as {}: {}", office_name(kind), reason);
  seat.held.reset();
  seat.campaign->resign(patience);
}

void offices::resign_if_lasting(office& seat, role kind, bool is_useless, const std::string& why) {
  if (!is_useless) {
    seat.useful_at = clock::now();
    seat.has_made_way = false;
  } else if (seat.held && !seat.has_made_way && clock::now() - seat.useful_at > patience) {
    seat.has_made_way = true;
    resign(seat, kind, why);
  }
}

mandate offices::review(const survey& seen) {
  const cluster_record& record = seen.own().record;
  const bool may_be_tm =
      setup_.offers.contains(role::tm) && record.revision > 0 && can_capture(record, setup_);
  mandate allowed;
  if (!setup_.uses_etcd()) {
    // Another node's record may be from before a promotion.
    const node_card* controller = seen.controller_node();
    has_met_controller_ |= controller != nullptr && controller->record.revision > 0;
    if (setup_.offers.contains(role::controller)) allowed.controller = term{};
    if (may_be_tm && has_met_controller_ && record.tm_node == setup_.name) allowed.tm = term{};
    return allowed;
  }
  if (may_be_tm && !tm_.campaign) stand(tm_, role::tm);
  const bool is_alone = seen.cards.size() == 1 && record.nodes.size() > 1;
  const bool lacks_archiver =
      !seen.archiver(record) && record.handover.stage == handover_stage::none;
  resign_if_lasting(tm_, role::tm,
                    lacks_archiver && (is_alone || seen.has_standby_tm(setup_.name, record)),
                    "it cannot reach the archiver");
  resign_if_lasting(controller_, role::controller, is_alone && !seen.tm(),
                    "it cannot reach any other node");
  if (!may_be_tm) resign(tm_, role::tm, "the primary's file is on another node");
  return {controller_.held, tm_.held};
}

std::vector<std::string> offices::troubles() const {
  for (const office* seat : {&controller_, &tm_}) {
    std::string trouble = seat->campaign ? seat->campaign->trouble() : "";
    if (!trouble.empty()) return {std::move(trouble)};
  }
  return {};
}

void offices::leave() {
  tm_.campaign.reset();
  controller_.campaign.reset();
}

}  // namespace hihooi::actors
