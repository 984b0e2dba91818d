#include "actors/tm/tm.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <caf/io/middleman.hpp>
#include <mutex>

#include "actors/tm/manager.hpp"

namespace hihooi::actors {
namespace {

using namespace tm_role;

class locked_router final : public shared_router {
 public:
  explicit locked_router(std::size_t index_rows) : router_(index_rows) {}

  routing::route route(const routing::read_request& read) const override {
    const std::scoped_lock lock{mutex_};
    return router_.route(read);
  }

  void mark(commit_token token, routing::predicted_writes predicted) override {
    const std::scoped_lock lock{mutex_};
    router_.mark(token, std::move(predicted), local_session);
  }

  template <class Function>
  auto with(Function function) {
    const std::scoped_lock lock{mutex_};
    return function(router_);
  }

 private:
  mutable std::mutex mutex_;
  routing::router router_;
};

struct tm_state {
  std::shared_ptr<locked_router> router;
  std::unique_ptr<manager> tm;

  template <class Message>
  void handle(Message& message) {
    router->with([&](routing::router&) {
      tm->on(message);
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
    router->with([](routing::router& routes) { routes.capture_stopped(); });
  });
  return {
      handler<commits_archived>(state),
      handler<const commit_report>(state),
      handler<const replica_status>(state),
      handler<route_request>(state),
      handler<mark_request>(state),
      handler<const session_hello>(state),
      handler<const extractor_hello>(state),
      handler<const replica_objects>(state),
      handler<const capture_started>(state),
      handler<const capture_stopped>(state),
      handler<const fence_taken>(state),
      handler<const primary_inspected>(state),
      handler<const catalog_loaded>(state),
      handler<const housekeeping>(state),
      handler<const deadline_passed>(state),
      [self, state](fence_request) {
        auto promise = self->make_response_promise<caf::typed_response_promise<log_head>>();
        state->handle(promise);
        return promise;
      },
      [state](get_status) {
        return state->router->with([&](routing::router&) { return state->tm->status(); });
      },
  };
}

}  // namespace

spawned_tm spawn_tm(caf::actor_system& system, const config::settings& settings,
                    archiver_actor archiver, std::shared_ptr<const engines::engine> primary) {
  auto router = std::make_shared<locked_router>(settings.routing.index_rows);
  // A broker with no sockets: on the sessions' thread, messages from and to them wake nobody.
  const inner_actor actor = system.middleman().spawn_broker(
      [settings, router, archiver = std::move(archiver),
       primary = std::move(primary)](inner_actor::broker_pointer self) {
        auto tm = router->with([&](routing::router& routes) {
          return std::make_unique<manager>(self, settings, routes, archiver, primary);
        });
        return tm_behavior(self, std::make_shared<tm_state>(tm_state{router, std::move(tm)}));
      });
  return {actor, std::move(router)};
}

}  // namespace hihooi::actors
