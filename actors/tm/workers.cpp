#include "actors/tm/workers.hpp"

#include <caf/all.hpp>

#include "actors/tm/retry_pacer.hpp"

namespace hihooi::actors::tm_role {
namespace {

/// No backend has this id, so asking after it only shows that the primary answers.
constexpr std::uint32_t no_backend = 0;

class primary_worker {
 public:
  primary_worker(caf::blocking_actor* self, worker_context context)
      : self_(self), context_(std::move(context)) {}

  void run() {
    bool running = true;
    self_->receive_while(running)(
        [&](const take_fence& job) { self_->send(context_.tm, answer(job)); },
        [&](const capture_untriggered& job) { self_->send(context_.tm, answer(job)); },
        [&](const probe_primary& job) { self_->send(context_.tm, answer(job)); },
        [&](const load_catalog& job) { self_->send(context_.tm, answer(job)); },
        [&](const caf::exit_msg&) { running = false; });
  }

 private:
  fence_taken answer(const take_fence& job) {
    // A statement that committed without a marker may have changed roles.
    capture_untriggered_changes();
    fence_taken result{job.fence};
    attempt(fences_, [&](engines::primary& primary) { result.position = primary.fence(); });
    return result;
  }

  untriggered_captured answer(const capture_untriggered& /*job*/) {
    capture_untriggered_changes();
    return {};
  }

  primary_probed answer(const probe_primary& job) {
    if (job.reconnects) connection_.reset();
    primary_probed result;
    attempt(probes_, [&](engines::primary& primary) {
      if (job.doubted_backends.empty()) primary.has_ended(no_backend);
      for (const std::uint32_t backend : job.doubted_backends) {
        if (primary.has_ended(backend)) result.ended_backends.push_back(backend);
      }
      result.lacks_installation = job.looks_for_installation && primary.cluster_id().empty();
      result.has_answered = true;
    });
    return result;
  }

  catalog_loaded answer(const load_catalog& job) {
    catalog_loaded result{job.version};
    result.error = attempt(catalogs_, [&](engines::primary& primary) {
      result.catalog = shared{primary.load_catalog()};
      result.objects = shared{primary.load_object_ids()};
    });
    return result;
  }

  void capture_untriggered_changes() {
    attempt(untriggered_, [](engines::primary& primary) { primary.capture_untriggered_changes(); });
  }

  /// Returns the error, if any.
  template <class Job>
  std::string attempt(retry_pacer& retries, Job job) {
    try {
      if (!connection_) connection_ = context_.primary->open_primary(context_.stop);
      job(*connection_);
      retries.succeeded();
      return {};
    } catch (const std::exception& error) {
      connection_.reset();
      retries.failed(describe(error), context_.stop);
      return describe(error);
    }
  }

  caf::blocking_actor* self_;
  worker_context context_;
  std::unique_ptr<engines::primary> connection_;
  retry_pacer fences_{"finding the end of the primary's log"};
  retry_pacer probes_{"probing the primary"};
  retry_pacer untriggered_{"capturing changes that fire no trigger"};
  retry_pacer catalogs_{"loading the primary's catalog"};
};

}  // namespace

worker::worker(caf::actor_system& system, worker_context context, job work) {
  context.stop = stop_.get_token();
  // Its handles move out of the function, which lives as long as any handle to the worker does.
  actor_ = system.spawn([context = std::move(context), work](caf::blocking_actor* self) mutable {
    work(self, std::move(context));
  });
}

worker::~worker() {
  stop_.request_stop();
  caf::anon_send_exit(actor_, caf::exit_reason::user_shutdown);
}

void serve_primary_jobs(caf::blocking_actor* self, worker_context context) {
  primary_worker{self, std::move(context)}.run();
}

}  // namespace hihooi::actors::tm_role
