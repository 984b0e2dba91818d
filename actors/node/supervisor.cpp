#include "actors/node/supervisor.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/agent/agent.hpp"
#include "actors/node/offices.hpp"

namespace hihooi::actors {
namespace {

struct clients_admitted {};
struct review_due {};
struct attempt_due {};

}  // namespace
}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::clients_admitted)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::review_due)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::attempt_due)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::peer_link)

namespace hihooi::actors {
namespace {

using std::chrono::steady_clock;

constexpr std::chrono::milliseconds review_interval{500};

/// How long a node waits for the rest of a shutdown that has begun.
constexpr std::chrono::seconds shutdown_patience{70};

class supervisor {
 public:
  supervisor(caf::event_based_actor* self, node_setup setup)
      : self_(self),
        setup_(std::move(setup)),
        engines_(std::make_shared<agent_directory>(self->system(), setup_.name)),
        roles_(self, setup_, engines_),
        offices_(self, setup_),
        seen_{.own_name = setup_.name} {
    own_ = {.name = setup_.name,
            .node = self,
            .offers = setup_.offers,
            .sql = setup_.settings.listen.sql};
    if (setup_.has_peers()) {
      own_.agent = spawn_agent(self->system());
      setup_.links->start(self->system(), self, [node = own_.node](peer_link link) {
        caf::anon_send(node, std::move(link));
      });
      dial();
      on(review_due{});
    }
    act();
  }

  const survey& seen() const { return seen_; }

  void on(const peer_link& link) {
    spdlog::info("node \"{}\" is linked", link.name);
    self_->monitor(link.node);
    peers_[link.name] = link.node;
    own_.links[link.name] = addresses_[link.name] = link.address;
    has_news_ = true;
    dial();
  }

  void on(node_card& card) {
    if (card.name == setup_.name) return;
    for (const auto& [name, address] : card.links) {
      if (!own_.links.contains(name) && name != setup_.name) addresses_[name] = address;
    }
    engines_->set_agent(card.name, card.agent);
    const node_card& stored = seen_.cards[card.name] = std::move(card);
    // Another cluster's record counts only when its controller is the one that this node follows.
    if (stored.record.id == own_.record.id || own_.record.revision == 0 ||
        seen_.controller_node() == &stored) {
      learn(stored.record);
    }
    sees_change_ = true;
    dial();
  }

  void on(const record_stored& stored) { learn(stored.record); }
  void on(const seed_needed& need) { roles_.on_seed_needed(need); }
  void on(const term_changed& change) { offices_.on(change); }
  void on(const step_down& order) { offices_.on(order); }
  void on(clients_admitted) { serves_clients_ = true; }
  void on(attempt_due) {}
  void on(review_due) { self_->delayed_send(self_, review_interval, review_due{}); }
  void on(const caf::exit_msg&) { stopping_ = stop_stage::all; }

  void on(const stop_order& order) {
    if (stopping_ == stop_stage::none) {
      spdlog::info("stopping, since the cluster is being shut down");
      self_->delayed_send(self_, shutdown_patience, stop_order{stop_stage::all});
    }
    if (order.up_to == stop_stage::all) {
      setup_.process_stop.request_stop();
      return;
    }
    stopping_ = std::max(stopping_, order.up_to);
    stop_callers_.push_back(caf::actor_cast<caf::actor>(self_->current_sender()));
  }

  void on(const node_reconfigured& reload) {
    setup_.settings = *reload.change.settings;
    setup_.listener_tls = reload.change.listener_tls;
    if (setup_.has_peers()) setup_.links->use_tls(reload.cluster_tls);
    offices_.on_reload();
    roles_.on_reload(reload);
    caf::anon_send(caf::actor_cast<caf::actor>(self_->current_sender()), settings_taken{});
  }

  void on(const record_fetched& fetched) {
    if (fetched.record) learn(*fetched.record);
    offices_.on(fetched);
  }

  void on(const caf::down_msg& down) {
    roles_.on_down(down);
    const auto peer = std::ranges::find_if(
        peers_, [&](const auto& entry) { return entry.second == down.source; });
    if (peer == peers_.end()) return;
    const std::string name = peer->first;
    if (stopping_ == stop_stage::none) spdlog::warn("the link to node \"{}\" is lost", name);
    peers_.erase(peer);
    own_.links.erase(name);
    seen_.cards.erase(name);
    engines_->set_agent(name, nullptr);
    has_news_ = true;
  }

  /// Carries out all that the last message has made due.
  void act() {
    const steady_clock::time_point began = steady_clock::now();
    own_.runs = roles_.running();
    while (roles_.reconcile(seen_, present_mandate())) {
      own_.runs = roles_.running();
      has_news_ = true;
    }
    if (roles_.have_ended(stopping_)) {
      for (const caf::actor& caller : std::exchange(stop_callers_, {})) {
        caf::anon_send(caller, stage_reached{});
      }
      if (stopping_ == stop_stage::all) return leave();
    }
    const std::vector<std::string> troubles = present_troubles();
    has_news_ |= std::exchange(own_.troubles, troubles) != troubles;
    spread_news();
    const auto attempt = roles_.next_attempt(began);
    if (attempt && std::exchange(timer_, *attempt) != *attempt) {
      self_->scheduled_send(self_, *attempt, attempt_due{});
    }
  }

 private:
  void learn(const cluster_record& record) {
    const bool is_other = record.id != own_.record.id;
    if (record.revision <= (is_other ? 0 : own_.record.revision)) return;
    if (is_other && own_.record.revision > 0) {
      spdlog::warn("the controller has another record of the cluster than the last one had");
    }
    for (const std::string& name : own_.record.nodes) {
      if (!record.nodes.contains(name) && !peers_.contains(name)) addresses_.erase(name);
    }
    own_.record = record;
    has_news_ = true;
    dial();
  }

  void dial() const {
    if (!setup_.has_peers()) return;
    std::vector<config::address> all = setup_.join;
    for (const auto& [name, address] : addresses_) all.push_back(address);
    setup_.links->keep_linked(std::move(all));
  }

  mandate present_mandate() {
    mandate allowed = offices_.review(seen_);
    allowed.serves_clients = serves_clients_;
    allowed.stopping = stopping_;
    return allowed;
  }

  std::vector<std::string> present_troubles() const {
    std::vector<std::string> all = roles_.troubles();
    std::ranges::copy(offices_.troubles(), std::back_inserter(all));
    if (setup_.has_peers()) std::ranges::copy(setup_.links->troubles(), std::back_inserter(all));
    for (const auto& [name, card] : seen_.cards) {
      if (setup_.uses_etcd() || name == setup_.name) continue;
      if (card.runs.controller && own_.runs.controller) {
        all.push_back("node \"" + name + "\" is a controller too, which needs [cluster] etcd");
      }
    }
    return all;
  }

  void spread_news() {
    if (has_news_) {
      for (const auto& [name, peer] : peers_) self_->send(peer, own_);
    }
    if ((has_news_ || sees_change_) && own_.runs.controller) {
      self_->send(own_.runs.controller, seen_);
    }
    has_news_ = sees_change_ = false;
  }

  void leave() {
    offices_.leave();
    if (own_.agent) self_->send_exit(own_.agent, caf::exit_reason::user_shutdown);
    self_->quit();
  }

  caf::event_based_actor* self_;
  node_setup setup_;
  std::shared_ptr<agent_directory> engines_;
  local_roles roles_;
  offices offices_;
  survey seen_;
  node_card& own_ = seen_.cards[setup_.name];
  std::map<std::string, caf::actor> peers_;
  std::map<std::string, config::address> addresses_;  ///< Also of nodes that are away.
  bool has_news_ = false;                             ///< Its own card has changed.
  bool sees_change_ = false;                          ///< Another's has.
  bool serves_clients_ = false;
  stop_stage stopping_ = stop_stage::none;
  std::vector<caf::actor> stop_callers_;  ///< They wait until that stage is reached.
  steady_clock::time_point timer_;
};

template <class Message>
auto handler(const std::shared_ptr<supervisor>& state) {
  return [state](Message& message) {
    state->on(message);
    state->act();
  };
}

}  // namespace

// Detached, because it opens the archive and waits for etcd as it leaves.
caf::actor spawn_supervisor(caf::actor_system& system, node_setup setup) {
  return system.spawn<caf::detached>(
      [setup = std::move(setup)](caf::event_based_actor* self) mutable -> caf::behavior {
        const auto state = std::make_shared<supervisor>(self, std::move(setup));
        // Only the behavior owns the state, so that its handles go when the actor ends.
        const auto pass_on = [state = state.get()](const auto& message) {
          state->on(message);
          state->act();
        };
        self->set_down_handler([pass_on](const caf::down_msg& down) { pass_on(down); });
        self->set_exit_handler([pass_on](const caf::exit_msg& exit) { pass_on(exit); });
        self->set_error_handler([](const caf::error& /*from_a_role_that_has_ended*/) {});
        return {handler<node_card>(state),
                handler<const peer_link>(state),
                handler<const record_stored>(state),
                handler<const seed_needed>(state),
                handler<const term_changed>(state),
                handler<const record_fetched>(state),
                handler<const step_down>(state),
                handler<const stop_order>(state),
                handler<const node_reconfigured>(state),
                handler<const clients_admitted>(state),
                handler<const attempt_due>(state),
                handler<const review_due>(state),
                [state](get_survey) { return state->seen(); }};
      });
}

void admit_clients(const caf::actor& supervisor) {
  caf::anon_send(supervisor, clients_admitted{});
}

}  // namespace hihooi::actors
