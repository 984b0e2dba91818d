#include "actors/tm/tm.hpp"

#include <spdlog/spdlog.h>

#include <atomic>
#include <caf/all.hpp>
#include <caf/io/middleman.hpp>
#include <mutex>
#include <random>

#include "actors/tm/leadership.hpp"
#include "actors/tm/manager.hpp"

namespace hihooi::actors {
namespace {

using namespace tm_role;

/// So far apart that no two TMs count into each other's views and catalog versions.
std::uint64_t random_base() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>{0, UINT64_MAX / 2}(source);
}

class locked_router final : public shared_router {
 public:
  explicit locked_router(const tm_options& options)
      : proof_(options.proof),
        state_{{options.routing.index_rows, random_base()},
               routing::apply_pacer{options.apply.gather},
               routing::lazy_apply{lazy_policy(options.apply)},
               options.record.handover.stage} {}

  routing::route route(const routing::read_request& read) const override {
    const std::scoped_lock lock{mutex_};
    const routing::route decided = state_.route(read);
    return is_in_office() ? decided : routing::route{.view = decided.view};
  }

  catalog_version version() const override { return version_; }

  bool leads() const override {
    const std::scoped_lock lock{mutex_};
    return state_.stage < handover_stage::closed && !state_.awaits_installation && is_in_office();
  }

  bool mark(commit_token token, routing::predicted_writes predicted,
            std::uint32_t backend_id) override {
    const std::scoped_lock lock{mutex_};
    if (state_.has_ended) return false;
    state_.router.mark(token, std::move(predicted), {local_session, backend_id, clock_now()});
    if (is_in_office()) return true;
    state_.router.report(token, routing::commit_outcome::nothing, 0, clock_now());
    return false;
  }

  /// Call it within `with`, before any answer is sent.
  void publish_version() { version_ = state_.router.version(); }

  template <class Function>
  auto with(Function function) {
    const std::scoped_lock lock{mutex_};
    return function(state_);
  }

 private:
  bool is_in_office() const { return !state_.has_ended && may_lead(proof_); }

  std::shared_ptr<const lease> proof_;
  mutable std::mutex mutex_;
  mutable shared_state state_;
  std::atomic<catalog_version> version_{state_.router.version()};
};

struct tm_state {
  std::shared_ptr<locked_router> router;
  std::unique_ptr<manager> tm;

  template <class Message>
  void handle(Message& message) {
    router->with([&](shared_state&) {
      tm->on(message);
      router->publish_version();
      tm->act();
    });
  }
};

template <class Message>
auto handler(const std::shared_ptr<tm_state>& state) {
  return [state](Message& message) { state->handle(message); };
}

inner_actor::behavior_type tm_behavior(inner_actor::broker_pointer self,
                                       const std::shared_ptr<tm_state>& state) {
  // Only the behavior owns the state, so that its handles go when the actor ends.
  self->set_down_handler([state = state.get()](caf::down_msg& down) { state->handle(down); });
  self->set_exit_handler([state = state.get()](caf::exit_msg& exit) { state->handle(exit); });
  self->set_error_handler([self](caf::error& error) {
    spdlog::warn("a message from the TM was refused: {}", self->system().render(error));
  });
  self->attach_functor([router = state->router] {
    router->with([](shared_state& ended) { ended.has_ended = true; });
  });
  return {
      handler<commits_archived>(state),
      handler<const commit_report>(state),
      handler<const replica_status>(state),
      handler<route_requests>(state),
      handler<mark_request>(state),
      handler<lock_request>(state),
      handler<const unlock_request>(state),
      handler<const permit_request>(state),
      handler<const primary_yielded>(state),
      handler<session_hello>(state),
      handler<const cluster_record>(state),
      handler<const use_archiver>(state),
      handler<const settings_changed>(state),
      handler<const raise_epoch>(state),
      handler<const extractor_hello>(state),
      handler<const replica_objects>(state),
      handler<const capture_started>(state),
      handler<const capture_stopped>(state),
      handler<const fence_taken>(state),
      handler<const archive_sealed>(state),
      handler<const untriggered_captured>(state),
      handler<const probe_due>(state),
      handler<const primary_probed>(state),
      handler<const catalog_loaded>(state),
      handler<const housekeeping>(state),
      handler<const deadline_passed>(state),
      [self, state](fence_request) {
        auto promise = self->make_response_promise<caf::typed_response_promise<log_head>>();
        state->handle(promise);
        return promise;
      },
      [state](get_status) {
        return state->router->with([&](shared_state&) { return state->tm->status(); });
      },
  };
}

}  // namespace

spawned_tm spawn_tm(caf::actor_system& system, tm_options options) {
  auto router = std::make_shared<locked_router>(options);
  // A broker with no sockets: on the sessions' thread, messages from and to them wake nobody.
  const inner_actor actor = system.middleman().spawn_broker(
      [options = std::move(options), router](inner_actor::broker_pointer self) {
        auto tm = router->with(
            [&](shared_state& state) { return std::make_unique<manager>(self, options, state); });
        return tm_behavior(self, std::make_shared<tm_state>(tm_state{router, std::move(tm)}));
      });
  return {actor, std::move(router)};
}

}  // namespace hihooi::actors
