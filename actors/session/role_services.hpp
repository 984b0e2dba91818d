#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <memory>

#include "actors/session/io/fiber.hpp"
#include "engines/client_access.hpp"

namespace hihooi::actors {

/// The threads on which clients' calls may block. The session actor supplies them.
class role_services {
 public:
  /// A stalled primary must not hold up name lookups.
  enum class worker { logins, names };

  virtual ~role_services() = default;

  /// Waits for `work`, and throws what it throws. Throws failure at the deadline, and once
  /// `give_up` is set; the work may then still run.
  task<> run_on(worker whom, fiber& client, std::function<void()> work, steady_time deadline,
                const bool& give_up);

  /// The same for work that throws nothing, and that nobody waits for.
  void leave_to(worker whom, std::function<void()> work) {
    send_work(whom, ++last_id_, std::move(work));
  }

  virtual void start_delivery_agent(std::shared_ptr<engines::wire_server> server, int socket) = 0;

 protected:
  /// Runs `work` on the worker, then calls `on_work_done(id)` on this thread.
  virtual void send_work(worker whom, std::uint64_t id, std::function<void()> work) = 0;

  void on_work_done(std::uint64_t id);

 private:
  absl::flat_hash_map<std::uint64_t, fiber*> awaited_;
  std::uint64_t last_id_ = 0;
};

}  // namespace hihooi::actors
