#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "actors/messages.hpp"
#include "routing/router.hpp"

namespace hihooi::actors::tm_role {

/// Joins what the record says of each replica with what its extractor says, in whichever order they
/// come, and keeps the router's slots so. It sends nothing.
class replica_roster {
 public:
  /// `routes` must outlive it.
  explicit replica_roster(routing::router& routes) : router_(routes) {}

  void follow(const std::vector<member>& recorded);

  /// Of a replica's living extractors, the one that came last counts. False if it is not new.
  bool add_extractor(const extractor_hello& hello);
  void remove_extractor(const caf::actor_addr& ended);
  void on_status(const caf::actor_addr& sender, const replica_status& status);
  void on_objects(const caf::actor_addr& sender, const replica_objects& objects);

  /// The extractors that count: those of these slots, and those that this has not returned before.
  std::vector<std::pair<routing::replica_slot, extractor_actor>> take_listeners(
      routing::replica_mask slots);

  /// In the record's order.
  std::vector<replica_status> statuses() const;
  std::vector<replica_view> views() const;

  /// The slots of those that `commit_ack` does not count, since they could not take over.
  routing::replica_mask uncounted_in(const cluster_record& record) const;

  routing::replica_mask partial() const { return partial_slots_; }

  /// As `tm_status::held`.
  std::map<std::string, shared<routing::holdings>> holdings() const;

  /// The last TSID of `history` that the replica is known to have applied.
  tsid applied_by(const std::string& name, history_id history) const;

 private:
  struct extractor_link {
    extractor_actor actor;
    config::replica_settings settings;
    replica_status status;
    shared<routing::object_ids> objects;
    shared<routing::holdings> held;
    bool has_listened = false;
  };

  struct replica {
    std::optional<member> recorded;
    std::optional<routing::replica_slot> slot;
    std::vector<extractor_link> extractors;  ///< In the order of their hellos.
    bool had_extractor = false;
    replica_status published;  ///< Its position outlasts the extractor that reported it.

    /// Null if none counts.
    extractor_link* extractor();
    const extractor_link* extractor() const { return const_cast<replica*>(this)->extractor(); }
    replica_status reported() const;
    replica_status status() const;
  };

  extractor_link* find_link(const std::string& name, const caf::actor_addr& sender);
  void dismiss(replica& leaving);
  void admit(const member& recorded);
  void publish(replica& changed);

  routing::router& router_;
  std::map<std::string, replica> replicas_;  ///< Each that is recorded or has an extractor.
  std::vector<std::string> recorded_order_;
  routing::replica_mask taken_slots_ = 0;
  routing::replica_mask partial_slots_ = 0;
  bool has_new_listeners_ = false;
};

}  // namespace hihooi::actors::tm_role
