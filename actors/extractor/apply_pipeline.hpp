#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "actors/extractor/batching.hpp"
#include "routing/apply_scheduler.hpp"

namespace hihooi::actors::extractor_role {

struct pipeline_options {
  history_id history{};
  tsid applied{};
  std::size_t connections = 1;
  std::size_t batch_transactions = 1;
  std::vector<table_id> ordered_tables;  ///< Sorted.
  /// The end of a batch that has failed alone. Up to here each TState is applied by itself, and an
  /// error means that the replica has diverged.
  tsid suspect{};
};

/// Why a pipeline cannot go on.
struct pipeline_halt {
  enum class cause {
    unreachable,
    in_doubt,  ///< Only the replica knows its position.
    diverged,
    left_behind,  ///< The archive lacks what the replica needs.
    outdated,     ///< As in `task_error`.
  };
  cause what = cause::diverged;
  std::string reason;
  tsid suspect{};  ///< For the next pipeline.
  /// Set if the replica refused one more connection than these.
  std::optional<std::size_t> usable_connections;
};

/// Carries TStates from the feed to the appliers for as long as one claim on a replica holds.
///
/// Report events, then call `advance`. While a batch runs, new TStates wait and make the next one
/// larger; only a backlog is cut into several batches, which the scheduler may run in parallel.
class apply_pipeline {
 public:
  /// `world` and `counts` must outlive it.
  apply_pipeline(ports& world, read_counts& counts, pipeline_options options);

  /// Starts all that can start. It takes on no TState past `limit`, and finishes those it has.
  void advance(tsid limit, epoch leader);

  /// Only while it is idle.
  void resize(std::size_t connections, std::size_t batch_transactions);
  std::size_t connections() const { return connections_.size(); }

  void on_applier(const apply_result& result);
  void on_archive(const read_parts& request, stored_parts answer);
  void on_tick();

  /// The replica's ordered tables, sorted, as read after it had applied `as_of`.
  void on_schema_loaded(tsid as_of, std::vector<table_id> ordered_tables);

  tsid applied() const { return applied_; }

  /// Whether the schema as last loaded is still the replica's.
  bool schema_is_loaded() const { return schema_changed_ <= schema_loaded_; }

  /// Whether all that it has taken on is committed.
  bool idle() const { return batches_.empty(); }

  /// Once this is set, the pipeline takes no more calls.
  const std::optional<pipeline_halt>& halt() const { return halt_; }

 private:
  enum class stream_state { none, wants_part, applying };

  struct connection {
    routing::apply_step step;  ///< The latest that it was given.
    bool schema_is_stale = false;
  };

  bool wants_batch(tsid limit) const;
  void submit(loaded_batch batch, tsid limit);
  void share_rows(loaded_batch& batch, const routing::access_set& owned) const;
  void start_steps();
  void start(const routing::apply_step& step);
  void continue_stream();
  void send(apply_task task, bool commits);
  void on_committed(std::size_t by);
  void on_error(const routing::apply_step& step, const task_error& error);
  void start_over();

  ports& world_;
  pipeline_options options_;
  part_feed feed_;
  routing::apply_scheduler scheduler_;
  std::deque<loaded_batch> batches_;  ///< The scheduler's, in order.
  std::vector<connection> connections_;
  tsid applied_;
  epoch leader_{};
  tsid schema_changed_{};
  tsid schema_loaded_{};
  stream_state stream_ = stream_state::none;  ///< A TState of many parts runs on connection 0.
  bool backlog_ = false;                      ///< More was waiting when the last batch was cut.
  bool resting_ = false;                      ///< Until the next tick, after an error.
  std::optional<pipeline_halt> halt_;
};

}  // namespace hihooi::actors::extractor_role
