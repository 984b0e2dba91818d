#pragma once

#include <caf/event_based_actor.hpp>
#include <chrono>
#include <map>
#include <optional>

#include "actors/engine_directory.hpp"
#include "actors/etcd/election.hpp"
#include "actors/node/node_setup.hpp"
#include "actors/reload_messages.hpp"
#include "actors/session/lanes.hpp"
#include "actors/stop_messages.hpp"
#include "actors/survey.hpp"
#include "actors/tm/shared_router.hpp"
#include "buffer/buffer_access.hpp"

namespace hihooi::actors {

/// What a node may run, beyond what the record says.
struct mandate {
  std::optional<term> controller;  ///< Without etcd, a term has no number and no proof.
  std::optional<term> tm;
  bool serves_clients = false;
  stop_stage stopping = stop_stage::none;
};

/// Starts and ends the roles of one node. A role starts again only once its predecessor has ended,
/// so two of a kind never overlap. It runs in the node's actor, which monitors them.
class local_roles {
 public:
  using clock = std::chrono::steady_clock;

  local_roles(caf::event_based_actor* self, const node_setup& setup,
              std::shared_ptr<const engine_directory> engines)
      : self_(self),
        setup_(setup),
        engines_(std::move(engines)),
        lanes_(std::make_shared<lanes>(setup.settings.listen.threads)),
        sessions_(setup.settings.listen.threads) {}

  /// Takes the next step towards what `seen` and its own card's record call for, and returns
  /// whether `running` has changed.
  bool reconcile(const survey& seen, const mandate& allowed);

  void on_down(const caf::down_msg& down);
  void on_seed_needed(const seed_needed& need);

  /// Call it once the setup has the change.
  void on_reload(const node_reconfigured& reload);

  running_roles running() const;
  bool have_ended(stop_stage up_to) const;

  /// The first time after `after` at which a role that has failed may start again.
  std::optional<clock::time_point> next_attempt(clock::time_point after) const;

  /// Why roles could not be started.
  std::vector<std::string> troubles() const;

 private:
  struct slot {
    caf::actor actor;
    bool is_ending = false;
    clock::time_point started;
    clock::time_point not_before;
    std::chrono::milliseconds pause{0};
    std::string trouble;

    template <class Role>
    Role serving() const {
      return is_ending ? Role{} : caf::actor_cast<Role>(actor);
    }
    void back_off();
  };

  struct session_slot : slot {
    tm_actor tm;
  };

  struct extractor_slot : slot {
    config::replica_settings settings;
    std::string primary_scheme;
    tm_actor tm;
    archiver_actor archiver;
    bool paused = false;
    std::string repair;  ///< The last that it has been told of, or has asked for.
    std::optional<seed_request> request;
    bool has_asked = false;  ///< Whether `request` is this actor's, and not an earlier one's.
  };

  std::vector<const slot*> slots() const;
  bool has_sessions() const;
  template <class Spawn>
  void start(slot& place, std::string_view title, Spawn spawn);
  void end(slot& place);
  bool forget(slot& place, std::string_view title, const caf::down_msg& down);

  void reconcile_controller(const survey& seen, const mandate& allowed);
  void reconcile_archiver(const cluster_record& record, const mandate& allowed);
  void reconcile_tm(const survey& seen, const mandate& allowed);
  void reconcile_session(std::size_t lane, const survey& seen, const mandate& allowed);
  void reconcile_extractors(const survey& seen, const mandate& allowed);
  void reconcile_extractor(extractor_slot& place, const member& replica, const survey& seen);
  void follow_seeding(extractor_slot& place, const member& replica);
  buffer::buffer_access buffer_access(const cluster_record& record) const;

  caf::event_based_actor* self_;
  const node_setup& setup_;
  std::shared_ptr<const engine_directory> engines_;
  bool has_changed_ = false;

  slot controller_;
  std::uint64_t controller_term_ = 0;
  slot archiver_;
  std::string archiver_key_;

  slot tm_;
  std::uint64_t tm_term_ = 0;
  cluster_record tm_record_;  ///< The last that the TM was given, as is its archiver.
  archiver_actor tm_archiver_;
  std::shared_ptr<shared_router> router_;

  std::shared_ptr<lanes> lanes_;
  std::vector<session_slot> sessions_;  ///< By lane.
  std::map<std::string, extractor_slot> extractors_;
};

}  // namespace hihooi::actors
