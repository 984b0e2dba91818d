#pragma once

#include <caf/io/typed_broker.hpp>
#include <caf/typed_response_promise.hpp>
#include <optional>
#include <stop_token>
#include <vector>

#include "actors/tm/members.hpp"
#include "actors/tm/workers.hpp"
#include "routing/waiters.hpp"

namespace hihooi::actors::tm_role {

/// The owner of the marks made through `shared_router`.
inline constexpr routing::session_id local_session{0};

/// The TM actor's state. It passes each message to the router and carries out what follows. It
/// runs on the multiplexer's thread, with the router locked, and never blocks.
class manager {
 public:
  manager(inner_actor::broker_pointer self, const config::settings& settings,
          routing::router& router, archiver_actor archiver,
          std::shared_ptr<const engines::engine> primary);
  manager(const manager&) = delete;
  manager& operator=(const manager&) = delete;
  ~manager() { stop_.request_stop(); }

  void on(const session_hello& hello);
  void on(route_request& request);
  void on(mark_request& request);
  void on(const commit_report& report);
  void on(const extractor_hello& hello);
  void on(const replica_status& status);
  void on(const replica_objects& objects);
  void on(const capture_started& started);
  void on(commits_archived& archived);
  void on(const capture_stopped& stopped);
  void on(const fence_taken& taken);
  void on(const primary_inspected& inspected);
  void on(const catalog_loaded& loaded);
  void on(housekeeping);
  void on(const deadline_passed& passed);
  void on(const caf::down_msg& down);
  void on(const caf::exit_msg& exit) { end(exit.reason); }
  void on(caf::typed_response_promise<log_head> fence_request);
  tm_status status() const;

  /// Sends all that the last message has made due. The view goes first, since answers refer to it.
  void act();

 private:
  struct fence_waiter {
    caf::typed_response_promise<log_head> promise;
    routing::fence_number fence{};
    routing::time_point deadline;
    std::optional<tsid> head;  ///< When the fence was reached.
  };

  routing::session_id admit(const session_actor& session);
  routing::replica_slot add_replica(const config::replica_settings& settings);
  void set_down(routing::replica_slot slot, std::string reason);
  cluster_view view() const;
  log_head head() const;
  void publish_view();
  void publish_head();
  void answer(const routing::commit_answer& commit);
  void answer_fence_requests(routing::time_point now);
  void start_jobs(routing::time_point now);
  void inspect(bool with_untriggered_changes);
  void set_timer(routing::time_point now);
  void end(const caf::error& reason);

  template <class Message>
  void send(routing::session_id session, Message message);

  inner_actor::broker_pointer self_;
  config::primary_settings primary_;
  config::routing_settings routing_;
  routing::router& router_;
  archiver_actor archiver_;
  std::stop_source stop_;
  caf::actor capture_;
  caf::actor control_;
  caf::actor catalog_loader_;

  members members_;
  routing::session_id last_session_ = local_session;
  routing::commit_waiters commits_;
  routing::read_waiters reads_;
  std::vector<fence_waiter> fences_;

  epoch leader_{};
  std::string capture_error_ = capture_is_starting;  ///< Empty while it runs.
  std::string catalog_error_;
  shared<routing::catalog> catalog_;
  shared<routing::object_ids> objects_;
  std::uint64_t published_view_ = 0;
  log_head published_head_;
  tsid trimmed_{};
  routing::time_point reload_at_ = routing::time_point::max();
  bool inspecting_ = false;
  routing::time_point timer_ = routing::time_point::max();
};

}  // namespace hihooi::actors::tm_role
