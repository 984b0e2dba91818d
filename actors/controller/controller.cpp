#include "actors/controller/controller.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <future>
#include <list>

#include "actors/controller/admin/admin_api.hpp"
#include "actors/controller/membership/reloading.hpp"
#include "actors/controller/steward.hpp"
#include "actors/controller/unfinished_reload.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/reload_messages.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

/// The controller's threads: one for the steward, and one for each admin call that is running.
class controller {
 public:
  controller(caf::actor_system& system, controller_options options)
      : keeper_(std::move(options)), client_(system, keeper_, stop_.get_token()) {
    if (!keeper_.options().has_peers) keeper_.open(stop_.get_token());
    life_ = std::jthread{[this] { live(); }};
  }

  ~controller() { stop_.request_stop(); }
  controller(const controller&) = delete;
  controller& operator=(const controller&) = delete;

  void see(survey latest) { keeper_.see(std::move(latest)); }

  /// `deliver` is called on another thread.
  void answer(admin_request request, std::function<void(admin_reply)> deliver) {
    start_call([this, request = std::move(request), deliver = std::move(deliver)] {
      deliver(opens_soon() ? api_->handle(request) : error_reply(503, not_open()));
    });
  }

  /// Likewise. Its node sends the next only after the answer.
  void answer(settings_changed change, std::function<void(settings_taken)> deliver) {
    start_call([this, change = std::move(change), deliver = std::move(deliver)] {
      try {
        reconfigure(change.settings);
        deliver({});
      } catch (const std::exception&) {
        deliver({std::current_exception()});
      }
    });
  }

 private:
  static failure not_open() {
    return failure("the controller has no record of the cluster yet", {}, "See its node's log.");
  }

  bool opens_soon() const {
    return eventually(5s, stop_.get_token(), [&] { return is_open_.load(); });
  }

  void start_call(std::function<void()> work) {
    calls_.remove_if(
        [](const auto& call) { return call.wait_for(0s) == std::future_status::ready; });
    calls_.push_back(std::async(std::launch::async, std::move(work)));
  }

  void reconfigure(const std::shared_ptr<const config::settings>& settings) {
    if (!opens_soon()) throw not_open();
    follow_configuration(client_, *settings, settings->replicas != file_replicas_,
                         keeper_.options().has_peers);
    file_replicas_ = settings->replicas;
    finish_reload([&] {
      keeper_.use_certificates(settings->cluster);
      api_->reconfigure(settings);
    });
  }

  bool open_record() {
    std::string last_error;
    do {
      try {
        keeper_.open(stop_.get_token());
        return true;
      } catch (const std::exception& error) {
        if (std::exchange(last_error, describe(error)) == describe(error)) continue;
        spdlog::error("the controller cannot open the cluster's record: {}", last_error);
      }
    } while (rest(500ms, stop_.get_token()));
    return false;
  }

  void live() {
    if (keeper_.options().has_peers && !open_record()) return;
    api_.emplace(client_, keeper_.options().settings, *keeper_.options().added);
    is_open_ = true;
    run_steward(keeper_, client_);
  }

  // In this order, so that each thread has ended before what it uses does.
  std::stop_source stop_;
  record_keeper keeper_;
  role_client client_;
  std::vector<config::replica_settings> file_replicas_ = keeper_.options().settings.replicas;
  std::optional<admin_api> api_;
  std::atomic<bool> is_open_ = false;
  std::jthread life_;
  std::list<std::future<void>> calls_;
};

/// Callers send plain messages, and a promise may be kept only by its actor's thread.
auto reply_to_sender(caf::event_based_actor* self) {
  return [caller = caf::actor_cast<caf::actor>(self->current_sender())](auto reply) {
    caf::anon_send(caller, std::move(reply));
  };
}

}  // namespace

// Detached, because it waits for its threads as it ends.
caf::actor spawn_controller(caf::actor_system& system, controller_options options) {
  auto made =
      std::make_shared<std::optional<controller>>(std::in_place, system, std::move(options));
  return system.spawn<caf::detached>(
      [state = std::move(made)](caf::event_based_actor* self) -> caf::behavior {
        self->set_exit_handler([self, state](const caf::exit_msg& exit) {
          state->reset();
          self->quit(exit.reason);
        });
        return {[state](survey& latest) { (*state)->see(std::move(latest)); },
                [self, state](admin_request& request) {
                  (*state)->answer(std::move(request), reply_to_sender(self));
                },
                [self, state](settings_changed& change) {
                  (*state)->answer(std::move(change), reply_to_sender(self));
                }};
      });
}

}  // namespace hihooi::actors
