#include "actors/extractor/apply_pipeline.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <utility>

namespace hihooi::actors::extractor_role {
namespace {

using routing::apply_action;
using cause = pipeline_halt::cause;

/// No batch is cut while the uncommitted ones take this much memory.
constexpr std::size_t max_bytes_in_flight = 4 * batch_bytes;

bool commits(apply_action action) {
  return action == apply_action::commit || action == apply_action::apply_and_commit;
}

}  // namespace

apply_pipeline::apply_pipeline(ports& world, read_counts& counts, pipeline_options options)
    : world_(world),
      options_(std::move(options)),
      feed_(world, counts, options_.history, options_.applied),
      scheduler_(options_.connections),
      connections_(options_.connections),
      applied_(options_.applied) {}

void apply_pipeline::advance(tsid limit, epoch leader) {
  if (halt_ || resting_) return;
  leader_ = leader;
  try {
    while (wants_batch(limit)) {
      // The replica need not wait while we decode. A lone batch would take all of it for itself.
      if (batches_.size() > 1) start_steps();
      const bool suspect = feed_.next_id() <= options_.suspect;
      auto batch = cut_batch(feed_, limit, suspect ? 1 : options_.batch_transactions);
      if (!batch) break;
      submit(std::move(*batch), limit);
    }
    start_steps();
    if (stream_ != stream_state::none) continue_stream();
  } catch (const failure& gone) {
    halt_ = {cause::left_behind, gone.one_line()};
  }
}

void apply_pipeline::resize(std::size_t connections, std::size_t batch_transactions) {
  assert(idle());
  options_.connections = connections;
  options_.batch_transactions = batch_transactions;
  scheduler_ = routing::apply_scheduler{connections};
  connections_.resize(connections, {.schema_is_stale = true});
}

bool apply_pipeline::wants_batch(tsid limit) const {
  if (feed_.next_id() > limit) return false;
  if (batches_.empty()) return true;
  if (!batches_.back().parts || batches_.size() > options_.connections) return false;
  std::size_t bytes = 0;
  for (const loaded_batch& batch : batches_) bytes += batch.bytes;
  const std::uint64_t waiting = number(limit) - number(feed_.next_id()) + 1;
  return bytes < max_bytes_in_flight && (backlog_ || waiting >= options_.batch_transactions);
}

void apply_pipeline::submit(loaded_batch batch, tsid limit) {
  backlog_ = batch.last < limit;
  const bool has_company = options_.connections > 1 && (backlog_ || !batches_.empty());
  // Around a schema change nobody knows which tables are ordered.
  const bool sets_are_sound = schema_is_loaded() && !batch.changes_schema &&
                              std::ranges::none_of(batches_, &loaded_batch::changes_schema);
  routing::batch planned{.first = batch.first, .last = batch.last, .exclusive = true};
  if (has_company && sets_are_sound && batch.parts && batch.first > options_.suspect) {
    claim_tables(*batch.parts, planned);
    share_rows(batch, planned.writes);
    planned.exclusive = false;
  }
  scheduler_.submit(std::move(planned));
  batches_.push_back(std::move(batch));
}

void apply_pipeline::share_rows(loaded_batch& batch, const routing::access_set& owned) const {
  std::vector<const row_claims*> earlier;
  earlier.reserve(batches_.size());
  for (const loaded_batch& each : batches_) earlier.push_back(&each.rows);
  auto deferred =
      defer_shared_rows(*batch.parts, {owned, options_.ordered_tables}, earlier, batch.rows);
  if (deferred.empty()) return;
  batch.deferred = std::make_shared<std::vector<buffer::tstate_part>>(std::move(deferred));
}

void apply_pipeline::start_steps() {
  for (const routing::apply_step& step : scheduler_.take_steps()) start(step);
}

void apply_pipeline::start(const routing::apply_step& step) {
  connections_[step.connection].step = step;
  apply_task task{.connection = step.connection,
                  .roll_back = step.action == apply_action::roll_back,
                  .alone = step.alone};
  if (step.action == apply_action::apply || step.action == apply_action::apply_and_commit) {
    task.parts = std::ranges::find(batches_, step.first, &loaded_batch::first)->parts;
    if (!task.parts) {
      assert(step.alone && step.connection == 0);
      stream_ = stream_state::wants_part;
      return;
    }
  }
  if (commits(step.action)) task.deferred = batches_.front().deferred;
  send(std::move(task), commits(step.action));
}

void apply_pipeline::continue_stream() {
  loaded_batch& streamed = batches_.front();
  if (stream_ == stream_state::wants_part && feed_.peek(streamed.last) != nullptr) {
    auto parts = std::make_shared<std::vector<buffer::tstate_part>>();
    const buffer::tstate_part& part = parts->emplace_back(feed_.take());
    const bool last = part.last;
    streamed.changes_schema = streamed.changes_schema || changes_schema(part);
    stream_ = last ? stream_state::none : stream_state::applying;
    send({.parts = std::move(parts), .alone = true}, last);
  }
  // The next part is read and decoded while this one is applied.
  feed_.peek(streamed.last);
}

void apply_pipeline::send(apply_task task, bool commits) {
  connection& target = connections_[task.connection];
  task.forget_schema = std::exchange(target.schema_is_stale, false);
  if (commits) task.commit = {applied_, {options_.history, leader_, target.step.last}};
  world_.ask_applier(std::move(task));
}

void apply_pipeline::on_applier(const apply_result& result) {
  const routing::apply_step step = connections_[result.connection].step;
  if (result.error) {
    on_error(step, *result.error);
  } else if (stream_ == stream_state::applying) {
    stream_ = stream_state::wants_part;
  } else {
    scheduler_.on_done(result.connection);
    if (commits(step.action)) on_committed(result.connection);
  }
}

void apply_pipeline::on_committed(std::size_t by) {
  applied_ = batches_.front().last;
  if (batches_.front().changes_schema) {
    schema_changed_ = applied_;
    for (std::size_t i = 0; i < connections_.size(); ++i) {
      if (i != by) connections_[i].schema_is_stale = true;
    }
  }
  batches_.pop_front();
}

void apply_pipeline::on_error(const routing::apply_step& step, const task_error& error) {
  using kind = task_error::kind;
  if (error.what == kind::unreachable || error.what == kind::not_opened) {
    halt_ = {cause::unreachable, error.text, options_.suspect};
    if (error.what == kind::not_opened && step.connection > 0) {
      halt_->usable_connections = step.connection;
    }
  } else if (error.what == kind::outdated) {
    halt_ = {cause::outdated, error.text};
  } else if (step.last <= options_.suspect && error.what != kind::blocked) {
    halt_ = {cause::diverged,
             fmt::format("cannot apply TSID {}: {}", number(step.last), error.text)};
  } else if (error.what == kind::in_doubt || step.action == apply_action::roll_back) {
    halt_ = {
        cause::in_doubt,
        fmt::format("cannot end the transaction of TSID {}: {}", number(step.last), error.text),
        step.last};
  } else if (!step.alone) {
    scheduler_.on_failed(step.connection);
  } else {
    if (error.what != kind::blocked) options_.suspect = step.last;
    start_over();
  }
}

// The failed batch ran alone, so no transaction is open.
void apply_pipeline::start_over() {
  feed_.rewind(applied_);
  scheduler_ = routing::apply_scheduler{options_.connections};
  batches_.clear();
  for (connection& each : connections_) each.schema_is_stale = true;
  stream_ = stream_state::none;
  resting_ = true;
}

void apply_pipeline::on_archive(const read_parts& request, stored_parts answer) {
  feed_.on_archive(request, std::move(answer));
}

void apply_pipeline::on_tick() {
  feed_.on_tick();
  resting_ = false;
}

void apply_pipeline::on_schema_loaded(tsid as_of, std::vector<table_id> ordered_tables) {
  schema_loaded_ = as_of;
  options_.ordered_tables = std::move(ordered_tables);
}

}  // namespace hihooi::actors::extractor_role
