#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "actors/cluster_record.hpp"
#include "actors/session/io/fiber.hpp"
#include "actors/session/patience.hpp"
#include "routing/route.hpp"

namespace hihooi::actors {

class shared_router;

/// The TM's answer to a commit.
struct settled_commit {
  routing::commit_fate fate = routing::commit_fate::committed;
  std::optional<tsid> id;
  std::string warning;
};

/// What clients ask of the TM, as tasks, whichever TM there is and wherever it runs. It keeps what
/// the next TM must be told, and bounds every wait.
class tm_link : private pollable {
 public:
  enum class read_wait { none, snapshot, rsi_pc, if_worth };
  enum class ack_wait { none, noted, configured, all_replicas };

  struct write_mark {
    commit_token token{};
    routing::predicted_writes predicted;
    std::uint32_t backend_id = 0;
  };

  struct write_report {
    commit_token token{};
    routing::commit_outcome outcome = routing::commit_outcome::nothing;
    ack_wait wait = ack_wait::none;
    std::uint32_t backend_id = 0;
    primary_generation generation{};
  };

  /// The session actor supplies the messaging, so that nothing else in this folder knows CAF.
  /// These are called only while there is a TM.
  class outbox {
   public:
    virtual ~outbox() = default;
    virtual void send_hello(primary_generation generation, std::vector<write_mark> unreported) = 0;
    virtual void send_permit_request(std::uint64_t id) = 0;
    virtual void send_yield(std::uint64_t view) = 0;
    virtual void send_route_request(std::uint64_t id, const routing::read_request& read,
                                    read_wait wait) = 0;
    virtual void send_lock(std::uint64_t id, const routing::read_request& read,
                           const std::vector<routing::replica_mask>& choices) = 0;
    virtual void send_unlock(std::uint64_t id) = 0;
    virtual void send_mark(const write_mark& mark) = 0;
    virtual void send_report(const write_report& report) = 0;
  };

  tm_link(event_loop& loop, outbox& messages, const config::settings& settings,
          std::chrono::milliseconds permit_lifetime);

  // For the session actor.

  /// A TM is there, after none. `router` is null unless it is in this process.
  void join(std::shared_ptr<shared_router> router);

  /// Its permits and unanswered routes count no more. Marks and reports wait for the next.
  void leave();

  void on_view(primary_generation generation);
  void on_permit(std::uint64_t id);
  void on_route(std::uint64_t id, const routing::route& route);
  void on_marked(commit_token token);
  void on_settled(commit_token token, settled_commit commit);

  /// For a question that has no fiber.
  void route_then(const routing::read_request& read,
                  std::function<void(const routing::route&)> then);

  // For the gate.

  bool has_view() const { return has_view_; }

  /// Whether a TM vouches, at this moment, that no other database has become the primary.
  bool has_permit() const;

  /// Whether a view is on its way. Another lane may already have acknowledged the change of schema.
  bool knows_later_catalog(catalog_version known) const;

  /// Asks at once, without waiting for the next round.
  void renew_permit() { wake(); }

  bool has_unreported_marks() const { return !marks_.empty(); }
  void yield_primary(std::uint64_t view) { outbox_.send_yield(view); }

  // For clients. A fiber must outlive its wait, unless this ends with it.

  /// The verdict is `not_ready` if no TM answers, and once `give_up` is set.
  task<routing::route> route(fiber& client, const routing::read_request& read, read_wait wait,
                             patience& limit, const bool& give_up);

  struct lock_answer {
    std::uint64_t id = 0;
    routing::route route;  ///< If it is `fresh`, `unlock` must follow.
  };

  /// Asks for a freshness lock on one replica of each of `choices`. It ends as `route` does.
  task<lock_answer> lock(fiber& client, const routing::read_request& read,
                         const std::vector<routing::replica_mask>& choices, patience& limit,
                         const bool& give_up);

  /// Gives whether a TM vouches that the lock has stood until now.
  task<bool> unlock(fiber& client, std::uint64_t id, patience& limit, const bool& give_up);

  /// Marks a write set as committing, and then `report` or `settle` must follow, whatever happens.
  /// False if no TM marked it in time or before `is_pointless` held: the commit must not be sent.
  task<bool> mark(fiber& client, write_mark wanted, std::function<bool()> is_pointless);

  /// Ends a mark, and asks for no answer.
  void report(const write_report& outcome);

  /// Ends a mark, and gives a TM's answer, or nothing if none came in time.
  task<std::optional<settled_commit>> settle(fiber& client, write_report outcome);

 private:
  struct open_mark {
    write_mark mark;
    fiber* client = nullptr;
    std::uint64_t granted_on = 0;  ///< The link whose TM has marked it; 0 until one has.
  };

  struct open_report {
    write_report report;
    fiber* client = nullptr;  ///< Null if it only waits to be sent.
    std::optional<settled_commit> answer;
  };

  void poll() override;
  void drop_permits();
  steady_time deadline_of(read_wait wait, patience& limit) const;
  task<std::optional<routing::route>> await_route(fiber& client, std::uint64_t id,
                                                  steady_time deadline, const bool& give_up);
  bool try_to_mark(open_mark& entry);
  bool is_noted_at_once(commit_token token) const;

  outbox& outbox_;
  const config::settings& settings_;
  std::chrono::milliseconds permit_lifetime_;
  std::shared_ptr<shared_router> router_;
  bool is_linked_ = false;
  bool has_view_ = false;
  std::uint64_t link_ = 0;  ///< Counts the calls of `join`.
  std::uint64_t last_id_ = 0;
  primary_generation generation_{};
  steady_time permit_until_;
  std::map<std::uint64_t, steady_time> permits_asked_;
  absl::flat_hash_map<std::uint64_t, std::function<void(const routing::route&)>> routes_;
  absl::node_hash_map<commit_token, open_mark> marks_;
  absl::node_hash_map<commit_token, open_report> reports_;
};

}  // namespace hihooi::actors
