#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "actors/session/io/fiber.hpp"
#include "actors/session/io/socket_address.hpp"
#include "config/database_url.hpp"
#include "engines/client_access.hpp"
#include "engines/primary.hpp"
#include "routing/route.hpp"

namespace hihooi::actors {

class shared_router;

/// The TM's answer to a commit.
struct settled_commit {
  std::optional<tsid> id;
  std::string warning;
};

/// What clients ask of other actors, as tasks. The session actor supplies the messaging, so that
/// nothing else in this folder knows CAF or where the TM runs.
class role_services {
 public:
  enum class read_wait { none, snapshot, rsi_pc };
  enum class ack_wait { none, configured, all_replicas };

  virtual ~role_services() = default;

  /// Asks the router itself if the TM is in this process, and the TM otherwise or to wait.
  /// Once `give_up` is set, the verdict is `not_ready`.
  task<routing::route> route(fiber& client, const routing::read_request& read, read_wait wait,
                             const bool* give_up = nullptr);

  /// Marks a write set as committing. A `report` must follow, whatever happens.
  task<> mark(fiber& client, commit_token token, routing::predicted_writes predicted);

  virtual void report(commit_token token, routing::commit_outcome outcome, ack_wait wait,
                      std::uint32_t backend_id) = 0;

  /// The answer to a `report` that has just asked for one.
  task<settled_commit> settlement(fiber& client, commit_token token);

  /// These throw failure, also at the deadline.
  task<engines::login_secret> find_login(fiber& client, std::string user, steady_time deadline);
  task<std::vector<socket_address>> resolve(fiber& client, const engines::wire_endpoint& endpoint,
                                            steady_time deadline);

  virtual void start_delivery_agent(std::shared_ptr<engines::wire_server> server, int socket) = 0;

 protected:
  /// Detached actors for calls that block. A stalled primary must not hold up name lookups.
  enum class worker { logins, names };

  role_services(const config::database_url& primary, std::shared_ptr<shared_router> router);

  virtual void send_route_request(std::uint64_t id, const routing::read_request& read,
                                  read_wait wait) = 0;
  virtual void send_mark_request(commit_token token, routing::predicted_writes predicted) = 0;

  /// Runs `work` on the worker, then calls `on_work_done(id)` on this thread.
  virtual void send_work(worker whom, std::uint64_t id, std::function<void()> work) = 0;

  /// For the actor's own questions, which have no fiber. It always asks the TM.
  void route_then(const routing::read_request& read,
                  std::function<void(const routing::route&)> then);

  void on_route(std::uint64_t id, const routing::route& route);
  void on_marked(commit_token token);
  void on_settled(commit_token token, settled_commit commit);
  void on_work_done(std::uint64_t id);

  /// Interrupts a worker's call on the primary.
  void stop_workers();

 private:
  class awaited;
  class login_source;

  awaited* answer(std::uint64_t id);
  task<> run_on(worker whom, fiber& client, std::function<void()> work, steady_time deadline);

  std::shared_ptr<shared_router> router_;
  std::shared_ptr<login_source> logins_;
  absl::flat_hash_map<std::uint64_t, awaited*> awaited_;  ///< By request id or commit token.
  absl::flat_hash_map<std::uint64_t, std::function<void(const routing::route&)>> route_callbacks_;
  std::uint64_t last_id_ = 0;
};

}  // namespace hihooi::actors
