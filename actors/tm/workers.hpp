#pragma once

#include <caf/actor.hpp>
#include <memory>
#include <stop_token>

#include "actors/lease.hpp"
#include "actors/tm/worker_messages.hpp"
#include "engines/engine.hpp"

// The TM's blocking work.
namespace hihooi::actors::tm_role {

struct worker_context {
  inner_actor tm;
  std::shared_ptr<const engines::engine> primary;
  std::shared_ptr<const lease> proof;
  archiver_actor archiver;  ///< Only for the jobs that write to it.
  std::stop_token stop;     ///< The worker sets it.
};

/// A job on a thread of its own. Destruction interrupts the job and does not wait for it, so some
/// of its messages may come later.
class worker {
 public:
  using job = void (*)(caf::blocking_actor*, worker_context);

  worker(caf::actor_system& system, worker_context context, job work);
  worker(const worker&) = delete;
  worker& operator=(const worker&) = delete;
  ~worker();

  const caf::actor& actor() const { return actor_; }

 private:
  std::stop_source stop_;
  caf::actor actor_;
};

/// Moves the primary's commits into the archive, and tells the TM of those that are there. After
/// any error it says why and starts again from the archive's end.
void capture(caf::blocking_actor* self, worker_context context);

/// Shuts every capture so far out of the archive, and tells the TM where that ends. It keeps trying
/// until it has, and never touches the primary.
void seal_archive(caf::blocking_actor* self, worker_context context);

/// Answers `take_fence`, `capture_untriggered`, `probe_primary` and `load_catalog`, in order, on
/// one connection. It pauses before it answers with an error, so the TM may ask again at once.
void serve_primary_jobs(caf::blocking_actor* self, worker_context context);

}  // namespace hihooi::actors::tm_role
