#include "actors/extractor/extractor.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <deque>
#include <map>

#include "actors/engine_directory.hpp"
#include "actors/extractor/follower.hpp"
#include "actors/refusal.hpp"
#include "actors/reload_messages.hpp"
#include "buffer/transactions_buffer.hpp"

namespace hihooi::actors::extractor_role {

struct tick {};
struct open_ahead {};
struct hang_up {};
struct delay_over {
  tsid released{};
};
struct nothing_to_close {};

}  // namespace hihooi::actors::extractor_role

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::tick)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::open_ahead)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::hang_up)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::delay_over)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::nothing_to_close)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::probe_task)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::probe_result)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::keeper_task)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::keeper_result)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::apply_task)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::extractor_role::apply_result)

namespace hihooi::actors::extractor_role {
namespace {

using namespace std::chrono_literals;

constexpr auto buffer_timeout = 100ms;

/// After this long, `set_paused` is answered although a batch is still being applied.
constexpr auto pause_patience = 10s;
constexpr std::size_t max_waiting_requests = 64;

/// With a new one each second, this is how long a connection may take.
constexpr std::size_t max_probers = 6;

using worker_actor = caf::typed_actor<caf::replies_to<probe_task>::with<probe_result>,
                                      caf::replies_to<keeper_task>::with<keeper_result>,
                                      caf::replies_to<apply_task>::with<apply_result>,
                                      caf::reacts_to<open_ahead>, caf::reacts_to<hang_up>>;

using inner_actor =
    extractor_actor::extend<caf::reacts_to<probe_result>, caf::reacts_to<nothing_to_close>,
                            caf::reacts_to<keeper_result>, caf::reacts_to<apply_result>,
                            caf::reacts_to<tick>, caf::reacts_to<delay_over>,
                            caf::reacts_to<settings_changed>>;

time_point clock_now() {
  return std::chrono::steady_clock::now();
}

/// Blocks on one connection to the replica, so that the extractor need not.
class worker : public worker_actor::base {
 public:
  worker(caf::actor_config& config, std::shared_ptr<const engines::engine> engine,
         std::stop_token stop)
      : worker_actor::base(config),
        connection_(std::in_place, std::move(engine), std::move(stop)) {}

  const char* name() const override { return "extractor-worker"; }

  behavior_type make_behavior() override {
    return {
        [this](const probe_task& task) { return connection_->run(task); },
        [this](const keeper_task& task) { return connection_->run(task); },
        [this](const apply_task& task) { return connection_->run(task); },
        [this](open_ahead) { connection_->run(apply_task{}); },
        [this](hang_up) {
          connection_.reset();
          quit();
        },
    };
  }

  void on_exit() override { connection_.reset(); }

 private:
  std::optional<replica_connection> connection_;
};

struct surroundings {
  extractor_options options;
  std::shared_ptr<const engines::engine> engine;
  std::shared_ptr<buffer::transactions_buffer> recent;
  tm_actor tm;
  archiver_actor archiver;
  controller_actor controller;
};

/// Turns messages into a follower's events, and its requests into messages.
class extractor : public inner_actor::base, private ports {
 public:
  extractor(caf::actor_config& config, surroundings around)
      : inner_actor::base(config),
        around_(std::move(around)),
        follower_(*this, around_.options, clock_now()) {}

  const char* name() const override { return "extractor"; }

  behavior_type make_behavior() override {
    monitor(around_.tm);
    monitor(around_.archiver);
    set_down_handler([this](const caf::down_msg& down) { on_down(down); });
    set_error_handler([this](const caf::error& error) {
      spdlog::warn("a message from an extractor was refused: {}", words_of(error, system()));
    });
    send(around_.tm, extractor_hello{extractor_actor{this}, around_.options.replica});
    delayed_send(this, tick_interval, tick{});
    return {
        [this](const log_head& head) { on_head(head); },
        [this](set_paused request) { return pause(request.paused); },
        [this](hold_at request) { return hold(request.limit); },
        [this](release_hold) { release(); },
        [this](const seed_ended& ended) { tell(&follower::on_seed_ended, ended.error); },
        [this](const repair_replica& repair) { tell(&follower::on_repair, repair.reason); },
        [this](get_status) { return follower_.status(); },
        [this](const probe_result& result) { on_probe(result); },
        [this](nothing_to_close) { tell(&follower::on_closed); },
        [this](keeper_result& result) { tell(&follower::on_keeper, std::move(result)); },
        [this](const apply_result& result) { tell(&follower::on_applier, result); },
        [this](tick) { on_tick(); },
        [this](const settings_changed& change) { reconfigure(change.settings->apply); },
        [this](delay_over over) { tell(&follower::on_delay_over, over.released); },
    };
  }

  /// Roles hold each other's handles, and a detached actor's thread lasts as long as any does.
  void on_exit() override {
    dismiss_workers();
    pauses_.clear();
    holds_.clear();
    around_ = {};
  }

 private:
  using status_promise = caf::typed_response_promise<replica_status>;

  struct waiting_request {
    status_promise promise;
    time_point since;
  };

  /// Nothing waits for one to end, since it changes nothing.
  struct prober {
    worker_actor actor;
    std::stop_source stop;

    void dismiss() {
      stop.request_stop();
      caf::anon_send(actor, hang_up{});
    }
  };

  static constexpr std::size_t keeper = SIZE_MAX;

  template <class Event, class... Arguments>
  void tell(Event event, Arguments&&... arguments) {
    (follower_.*event)(std::forward<Arguments>(arguments)...);
    if ((pauses_.empty() && holds_.empty()) || !follower_.has_stopped()) return;
    answer(pauses_, follower_.status());
    answer(holds_, follower_.status());
  }

  void on_head(const log_head& head) {
    const std::chrono::milliseconds delay = around_.options.apply.delay;
    if (delay > 0ms) delayed_send(this, delay, delay_over{head.released});
    tell(&follower::on_head, head);
  }

  void reconfigure(const config::apply_settings& apply) {
    around_.options.apply = apply;
    tell(&follower::on_settings, apply);
  }

  status_promise pause(bool paused) {
    status_promise promise = wait_in(pauses_);
    tell(&follower::on_pause, paused);
    if (!paused) answer(pauses_, follower_.status());
    return promise;
  }

  status_promise hold(tsid limit) {
    status_promise promise = wait_in(holds_);
    tell(&follower::on_hold, limit);
    return promise;
  }

  void release() {
    answer(holds_, follower_.status());
    tell(&follower::on_hold, std::nullopt);
  }

  status_promise wait_in(std::vector<waiting_request>& waiting) {
    if (waiting.size() == max_waiting_requests) {
      waiting.front().promise.deliver(refusal_with("too many requests wait for this replica"));
      waiting.erase(waiting.begin());
    }
    waiting.push_back({make_response_promise<replica_status>(), clock_now()});
    return waiting.back().promise;
  }

  static void answer(std::vector<waiting_request>& waiting, const replica_status& status) {
    for (waiting_request& request : waiting) request.promise.deliver(status);
    waiting.clear();
  }

  void on_tick() {
    const time_point now = clock_now();
    delayed_send(this, tick_interval, tick{});
    tell(&follower::on_tick, now);
    dismiss_spare_appliers();
    if (pauses_.empty() || now - pauses_.front().since < pause_patience) return;
    replica_status status = follower_.status();
    if (status.reason.empty()) status.reason = "it is still applying what it had begun";
    answer(pauses_, status);
  }

  void on_down(const caf::down_msg& down) {
    if (down.source == around_.tm || down.source == around_.archiver) return quit(down.reason);
    if (--closing_workers_ == 0) tell(&follower::on_closed);
  }

  const worker_actor& worker_for(std::size_t connection) {
    worker_actor& found = workers_[connection];
    if (!found) found = system().spawn<worker, caf::detached>(around_.engine, stop_.get_token());
    return found;
  }

  void dismiss_spare_appliers() {
    const auto first = workers_.lower_bound(follower_.appliers_in_use());
    const auto end = workers_.lower_bound(keeper);
    for (auto spare = first; spare != end; ++spare) caf::anon_send(spare->second, hang_up{});
    workers_.erase(first, end);
  }

  void dismiss_workers() {
    std::exchange(stop_, {}).request_stop();
    for (const auto& [connection, each] : workers_) caf::anon_send(each, hang_up{});
    workers_.clear();
    for (prober& each : std::exchange(probers_, {})) each.dismiss();
  }

  void probe() override {
    if (std::exchange(is_probing_, true) || probers_.empty()) {
      if (probers_.size() == max_probers) {
        probers_.front().dismiss();
        probers_.pop_front();
      }
      prober& added = probers_.emplace_back();
      added.actor = system().spawn<worker, caf::detached>(around_.engine, added.stop.get_token());
    }
    send(probers_.back().actor, probe_task{});
  }

  void on_probe(const probe_result& result) {
    const auto is_sender = [&](const prober& each) { return each.actor == current_sender(); };
    if (std::ranges::none_of(probers_, is_sender)) return;
    for (prober& each : probers_) {
      if (!is_sender(each)) each.dismiss();
    }
    std::erase_if(probers_, std::not_fn(is_sender));
    is_probing_ = false;
    tell(&follower::on_probe, result);
  }

  void ask_keeper(keeper_task task) override { send(worker_for(keeper), task); }

  void ask_applier(apply_task task) override {
    const worker_actor& applier = worker_for(task.connection);
    send(applier, std::move(task));
  }

  void open_applier(std::size_t connection) override { send(worker_for(connection), open_ahead{}); }

  void close_connections() override {
    if (workers_.empty()) send(this, nothing_to_close{});
    closing_workers_ = workers_.size();
    for (const auto& [connection, each] : workers_) monitor(each);
    dismiss_workers();
  }

  std::vector<buffer::encoded_part> read_buffer(history_id history, tsid first, tsid last,
                                                std::size_t max_bytes) override {
    return around_.recent->get(history, first, last, max_bytes);
  }

  void read_archive(const read_parts& wanted) override {
    request(around_.archiver, caf::infinite, wanted)
        .then(
            [this, wanted](stored_parts& parts) {
              archive_failed_ = false;
              tell(&follower::on_archive, wanted, std::move(parts));
            },
            [this, wanted](const caf::error& error) {
              if (!std::exchange(archive_failed_, true)) {
                spdlog::warn("replica \"{}\" waits for the archive: {}",
                             around_.options.replica.name, words_of(error, system()));
              }
              tell(&follower::on_archive, wanted, stored_parts{});
            });
  }

  void request_fence() override {
    request(around_.tm, caf::infinite, fence_request{})
        .then([this](const log_head& head) { tell(&follower::on_fence, head); },
              [this](const caf::error& error) {
                tell(&follower::on_fence_failed, words_of(error, system()));
              });
  }

  void request_seed(const seed_needed& needed) override { send(around_.controller, needed); }
  void report(const replica_status& status) override { send(around_.tm, status); }
  void report(const replica_objects& objects) override { send(around_.tm, objects); }

  surroundings around_;
  follower follower_;
  std::stop_source stop_;
  std::map<std::size_t, worker_actor> workers_;  ///< By connection, and the keeper.
  std::size_t closing_workers_ = 0;
  std::deque<prober> probers_;  ///< Oldest first.
  bool is_probing_ = false;
  std::vector<waiting_request> pauses_;
  std::vector<waiting_request> holds_;
  bool archive_failed_ = false;
};

}  // namespace
}  // namespace hihooi::actors::extractor_role

namespace hihooi::actors {

extractor_actor spawn_extractor(caf::actor_system& system, const extractor_options& options,
                                tm_actor tm, archiver_actor archiver, controller_actor controller) {
  using namespace extractor_role;
  return system.spawn<extractor, caf::detached>(surroundings{
      options, engine_directory{}.reach_replica(options.replica, options.primary_scheme),
      std::make_shared<buffer::transactions_buffer>(options.buffer, buffer_timeout), std::move(tm),
      std::move(archiver), std::move(controller)});
}

}  // namespace hihooi::actors
