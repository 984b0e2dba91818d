#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "engines/twin/answers.hpp"
#include "routing/identifiers.hpp"

namespace hihooi::actors {

/// One step of a transaction on the twin. A worker fills in what follows `is_over`, and then sets
/// that.
struct twin_job {
  enum class ending { done, skipped, conflict, duplicate_key, violation, cannot_run, lost };

  std::function<void(engines::twin::connection&, twin_job&)> work;
  bool writes = false;
  std::atomic<bool> is_needless = false;  ///< It is skipped, unless it has begun.

  std::atomic<bool> is_over = false;
  ending ended = ending::done;
  routing::unchecked reason = routing::unchecked::unsupported;  ///< If it cannot run.
  std::string trouble;
  engines::twin::outcome outcome;
  std::vector<engines::twin::row> rows;
};

/// The threads that block on the twin, each with one connection. Thread-safe, and only its
/// destructor blocks.
class twin_workers {
  class worker;

 public:
  /// A worker, for one transaction. After a conflict it rolls back at once, and skips the rest.
  class lease {
   public:
    explicit lease(worker& lent) : worker_(lent) {}
    /// Rolls back. Jobs that have not begun never end, and one that goes on for long is stopped.
    ~lease();
    lease(const lease&) = delete;
    lease& operator=(const lease&) = delete;

    void submit(std::shared_ptr<twin_job> job);

   private:
    worker& worker_;
  };

  twin_workers(config::database_url twin, std::string primary_scheme);
  ~twin_workers();

  /// Null if `most` are in use. A connection serves one incarnation only. `on_job_over` is called
  /// on the worker's thread.
  std::unique_ptr<lease> take(incarnation current, std::size_t most,
                              std::function<void()> on_job_over);

 private:
  const config::database_url url_;
  const std::string primary_scheme_;
  std::mutex mutex_;  ///< For the workers' own state too.
  std::condition_variable_any rolled_back_;
  bool is_closing_ = false;
  std::vector<worker*> idle_;
  std::vector<std::unique_ptr<worker>> all_;
  std::jthread warden_;  ///< Stops what nobody waits for.
};

}  // namespace hihooi::actors
