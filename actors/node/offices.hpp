#pragma once

#include <caf/actor.hpp>
#include <caf/allowed_unsafe_message_type.hpp>
#include <chrono>
#include <optional>

#include "actors/node/local_roles.hpp"

namespace hihooi::actors {

/// From an election to its node.
struct term_changed {
  role office = role::tm;
  term held;
};

/// The record as etcd had it after a TM's term began, so that the TM starts from no older one.
struct record_fetched {
  term held;
  std::optional<cluster_record> record;
  std::string error;
};

/// Decides whether this node holds the offices of TM and controller: by elections in etcd, or
/// without it by the record. It runs in the node's actor, which passes it the two messages above.
class offices {
 public:
  offices(caf::actor node, const node_setup& setup);

  void on(const term_changed& change);
  void on(const record_fetched& fetched);
  void on(const step_down& order);

  /// Call it once the setup has the new settings.
  void on_reload();

  /// Also gives up an office that another node could serve better.
  mandate review(const survey& seen);

  std::vector<std::string> troubles() const;

  /// Gives up both. Call it once their roles have ended.
  void leave();

 private:
  using clock = std::chrono::steady_clock;

  struct office {
    std::optional<election> campaign;
    std::optional<term> held;
    clock::time_point useful_at;  ///< When it was won, or last had what it needs within reach.
    bool has_made_way = false;    ///< Since then. If it is elected again, nobody else could be.
  };

  void stand(office& seat, role kind);
  void fetch_record(const term& won) const;
  static void resign(office& seat, role kind, const std::string& reason);
  static void resign_if_lasting(office& seat, role kind, bool is_useless, const std::string& why);

  caf::actor node_;
  const node_setup& setup_;
  office tm_;
  office controller_;
  std::uint64_t latest_tm_term_ = 0;
  bool has_met_controller_ = false;
};

}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::term_changed)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::record_fetched)
