#pragma once

#include <caf/io/typed_broker.hpp>
#include <caf/typed_response_promise.hpp>
#include <map>
#include <optional>
#include <variant>
#include <vector>

#include "actors/tm/replica_roster.hpp"
#include "actors/tm/tm.hpp"
#include "actors/tm/workers.hpp"
#include "routing/apply_pacer.hpp"
#include "routing/freshness_locks.hpp"
#include "routing/lag_clock.hpp"
#include "routing/permit_book.hpp"
#include "routing/silence_meter.hpp"
#include "routing/waiters.hpp"

namespace hihooi::actors::tm_role {

/// The owner of the marks made through `shared_router`.
inline constexpr routing::session_id local_session{0};

inline routing::time_point clock_now() {
  return std::chrono::steady_clock::now();
}

inline routing::lazy_apply::policy lazy_policy(const config::apply_settings& apply) {
  return {apply.lazy_backlog, apply.lazy_idle};
}

/// What the manager shares with the session in its process, under one lock.
struct shared_state {
  routing::router router;
  routing::apply_pacer pacer;
  routing::lazy_apply lazy;
  handover_stage stage = handover_stage::none;
  /// Clients wait while the primary may lack what capture installs there, as their commits need it.
  bool awaits_installation = false;
  bool has_ended = false;
  bool had_bounded_read = false;

  /// Routes a read now, and tells those who pace the replicas.
  routing::route route(const routing::read_request& read) {
    had_bounded_read = had_bounded_read || read.is_bounded();
    const routing::route decided =
        read.is_bounded() ? router.route(read, clock_now()) : router.route(read);
    pacer.on_read(decided.why);
    lazy.on_read(decided.fresh);
    return decided;
  }
};

/// The TM actor's state. It passes each message to the router and carries out what follows. It
/// runs on the multiplexer's thread, with the shared state locked, and never blocks.
class manager {
 public:
  manager(inner_actor::broker_pointer self, const tm_options& options, shared_state& state);
  manager(const manager&) = delete;
  manager& operator=(const manager&) = delete;

  /// Sends all that the last message has made due. The view goes first, since answers refer to it.
  void act();

  // manager.cpp: the record, the replicas, time, and the end.
  void on(const cluster_record& record);
  void on(const settings_changed& change);
  void on(const extractor_hello& hello);
  void on(const replica_status& status) { replicas_.on_status(sender(), status); }
  void on(const replica_objects& objects) { replicas_.on_objects(sender(), objects); }
  void on(housekeeping);
  void on(const deadline_passed& passed);
  void on(const caf::down_msg& down);
  void on(const caf::exit_msg& exit) { end(exit.reason); }
  tm_status status() const;

  // manager_sessions.cpp: routes, commits and permits.
  void on(session_hello& hello);
  void on(route_requests& batch);
  void on(mark_request& request);
  void on(const commit_report& report);
  void on(const permit_request& request);
  void on(const primary_yielded& yielded);

  // manager_locks.cpp: several replicas at one TSID.
  void on(lock_request& request);
  void on(const unlock_request& request);

  // manager_log.cpp: capture, the archive, fences and heads.
  void on(const use_archiver& offer);
  void on(const raise_epoch& raise) { leader_ = std::max(leader_, raise.least); }
  void on(const capture_started& started);
  void on(commits_archived& archived);
  void on(const capture_stopped& stopped);
  void on(const archive_sealed& sealed);
  void on(const fence_taken& taken);
  void on(const catalog_loaded& loaded);
  void on(untriggered_captured) { captures_untriggered_ = false; }
  void on(probe_due);
  void on(const primary_probed& probed);
  void on(caf::typed_response_promise<log_head> fence_request);

 private:
  static constexpr std::chrono::milliseconds probe_interval{400};

  struct fence_waiter {
    caf::typed_response_promise<log_head> promise;
    routing::fence_number fence{};
    routing::time_point deadline;
    std::optional<tsid> head;  ///< When the fence was reached.
  };

  struct ended_link {
    caf::actor_addr session;
    routing::session_id id{};
    routing::time_point ended;
  };

  /// An answer that only the leader may give.
  struct pledge {
    routing::session_id session{};
    std::variant<mark_reply, commit_reply, permit_reply> reply;
  };

  caf::actor_addr sender() const;
  worker_context context_for(archiver_actor archiver) const;
  void enter_stage(handover_stage stage);
  void give_way_to(const cluster_record& next);
  void follow_replicas();
  std::string unarchived() const;
  replica_status::age_reading age_of(const replica_status& replica, routing::time_point now) const;
  void set_timer(routing::time_point now);
  void end(const caf::error& reason);

  routing::session_id admit(const session_actor& session);
  void dismiss_session(const caf::actor_addr& ended);
  std::optional<routing::route> route_or_wait(routing::session_id session, route_request request);
  bool answers_at_once(const commit_report& report) const;
  void answer(const std::vector<routing::commit_answer>& commits);
  void answer_reads(const std::vector<routing::read_answer>& reads);
  cluster_view view() const;
  void publish_view();
  void grant_permits();
  void send_answers();
  template <class Message>
  void send(routing::session_id session, Message message);

  void restart_archive_worker();
  bool is_from_archive_worker() const;
  void seal();
  bool is_seal_reported(routing::time_point now) const;
  void probe();
  void take_catalog();
  void trim();
  log_head head() const;
  bool knows_head() const;
  bool are_replicas_awaited() const;
  routing::replica_mask schedule_lazy_replicas(routing::time_point now);
  void publish_head(routing::time_point now);
  routing::replica_mask pace_partial_replicas(routing::time_point now);
  bool is_answerable(fence_waiter& waiter) const;
  void answer_fence_requests(routing::time_point now);
  void refuse_fence_requests(const std::string& why);
  void start_jobs(routing::time_point now);

  inner_actor::broker_pointer self_;
  config::routing_settings routing_;
  std::shared_ptr<const engines::engine> primary_;
  std::shared_ptr<const lease> proof_;
  shared_state& state_;
  routing::router& router_;
  cluster_record record_;
  replica_roster replicas_;
  routing::time_point started_ = clock_now();
  routing::time_point routes_from_;
  routing::time_point timer_ = routing::time_point::max();

  std::map<routing::session_id, session_actor> sessions_;
  std::vector<ended_link> ended_links_;  ///< For as long as their marks may stand.
  routing::session_id last_session_ = local_session;
  routing::commit_waiters commits_;
  routing::read_waiters reads_;
  routing::freshness_locks locks_;
  routing::permit_book permits_;
  std::map<routing::session_id, std::uint64_t> permit_requests_;  ///< The latest of each session.
  std::map<routing::session_id, std::vector<route_reply>> unsent_routes_;
  std::vector<pledge> unsent_pledges_;  ///< A client waits for one at a time, which bounds these.
  std::uint64_t published_view_ = 0;

  archiver_actor archiver_;
  std::optional<worker> archive_worker_;  ///< It captures, or seals.
  std::optional<worker> control_;
  std::optional<worker> catalog_loader_;
  std::optional<worker> prober_;
  bool captures_untriggered_ = false;
  bool is_probing_ = false;
  bool probe_reconnects_ = false;
  bool has_seen_installation_;
  routing::silence_meter primary_silence_{started_, 2 * probe_interval};

  epoch leader_{};
  std::string capture_error_ = capture_is_starting;  ///< Empty while it runs.
  routing::time_point sealed_since_;
  std::optional<archive_tail> sealed_tail_;
  std::vector<fence_waiter> fences_;
  log_head published_head_;
  tsid released_to_partial_{};
  routing::time_point gathers_until_ = routing::time_point::max();
  tsid trimmed_{};
  routing::lag_clock arrivals_;
  tsid undated_up_to_{};  ///< These commits were made before capture had caught up.

  std::string catalog_error_;
  std::optional<catalog_loaded> unconfirmed_catalog_;
  routing::fence_number confirms_catalog_{};
  shared<routing::catalog> catalog_;
  shared<routing::object_ids> objects_;
  routing::time_point reload_at_ = routing::time_point::max();
};

}  // namespace hihooi::actors::tm_role
