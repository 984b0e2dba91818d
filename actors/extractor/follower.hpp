#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "actors/extractor/apply_pipeline.hpp"
#include "actors/extractor/apply_rate.hpp"
#include "actors/extractor/back_off.hpp"
#include "actors/extractor/extractor.hpp"
#include "actors/extractor/pulse.hpp"

namespace hihooi::actors::extractor_role {

using time_point = std::chrono::steady_clock::time_point;

/// An extractor's state machine: it connects, has the replica seeded when that is needed, claims
/// it, runs a pipeline, and says how the replica is. It does no I/O, and never blocks.
class follower {
 public:
  /// `world` must outlive it.
  follower(ports& world, const extractor_options& options, time_point now);

  // From other roles.
  void on_head(const log_head& head);

  /// With `apply.delay`, it applies only what was released that long ago.
  void on_delay_over(tsid released);
  void on_pause(bool paused);
  void on_hold(std::optional<tsid> limit);
  void on_repair(const std::string& reason);

  /// The batches that are open finish first. The replica serves throughout.
  void on_settings(const config::apply_settings& apply);

  // Answers to `ports`, and time.
  void on_probe(const probe_result& result);
  void on_keeper(keeper_result result);
  void on_applier(const apply_result& result);
  void on_closed();
  void on_archive(const read_parts& request, stored_parts answer);
  void on_fence(const log_head& head);
  void on_fence_failed(const std::string& error);
  void on_seed_ended(const std::string& error);
  void on_tick(time_point now);

  replica_status status() const;

  /// Whether the replica stays as `status` says until a pause or a hold ends, or is not followed.
  bool has_stopped() const;

  /// While it follows, appliers from this number on have no work, and get none.
  std::size_t appliers_in_use() const { return pipeline_ ? pipeline_->connections() : SIZE_MAX; }

 private:
  enum class phase {
    awaiting_head,
    probing,
    inspecting,
    confirming,  ///< The replica seems not to fit the head, which may only be out of date.
    claiming,
    opening,  ///< The first applier, which says how many may work at once.
    following,
    closing,
    resting,
    seeding,
  };
  enum class sequel { connect, seed };

  /// What the keeper is doing while the replica is followed.
  struct check {
    time_point silent_since;
    tsid applied{};  ///< When it began.
    bool overdue = false;
  };

  void connect();
  void inspect();
  void check_pulse();
  void on_inspected(const engines::replica_contents& contents);
  bool shares_past(const engines::replica_position& position);
  bool fits_head(const engines::replica_position& position);
  void on_claimed(keeper_result result);
  void start_following(std::size_t max_parallel);

  void follow();
  void resize_pipeline();
  void start_check();
  void on_checked(keeper_result result);
  void on_halt(const pipeline_halt& halt);
  void report_serving();

  void on_error(const task_error& error);
  void seed(std::string reason);
  void seed(std::string reason, back_off& pace);
  void leave(routing::replica_state state, std::string reason, sequel then,
             std::chrono::milliseconds delay);
  void end_rest_if_due();
  void report(routing::replica_state state, std::string reason);

  ports& world_;
  config::apply_settings apply_;
  std::vector<fork_point> forks_;
  phase phase_ = phase::awaiting_head;
  time_point now_;
  log_head head_;
  bool paused_;
  std::optional<tsid> hold_;
  tsid delayed_{};
  replica_status status_;
  read_counts counts_;
  apply_rate rate_;
  std::optional<pulse> pulse_;  ///< From `connect` to `leave`.

  // Between connections.
  sequel sequel_ = sequel::connect;
  time_point rest_until_;
  std::string repair_reason_;     ///< It stays until a seeding succeeds.
  bool may_use_seed_ = true;      ///< As long as `repair_reason_`.
  bool must_be_emptied_ = false;  ///< Likewise.
  bool was_seeded_ = false;
  bool had_position_ = false;  ///< When it was last inspected.
  bool head_is_confirmed_ = false;
  pipeline_options next_pipeline_;
  back_off reconnects_{1, tick_interval, std::chrono::seconds{1}};
  back_off failures_{0, std::chrono::seconds{1}, std::chrono::seconds{30}};
  back_off seedings_{5, std::chrono::milliseconds{500}, std::chrono::seconds{15}};
  /// The schema changes of one burst are followed together.
  back_off renewals_{1, tick_interval, std::chrono::seconds{1}};

  // While the replica is claimed.
  incarnation incarnation_{};
  replica_objects objects_;
  std::optional<apply_pipeline> pipeline_;
  std::size_t max_parallel_ = 1;
  bool awaits_resize_ = false;
  time_point following_since_;
  std::optional<check> check_;
  time_point next_check_;
  int schema_loads_left_ = 0;  ///< In this tick.
};

}  // namespace hihooi::actors::extractor_role
