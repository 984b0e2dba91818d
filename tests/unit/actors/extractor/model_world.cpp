#include "tests/unit/actors/extractor/model_world.hpp"

#include <spdlog/spdlog.h>

#include <catch2/catch.hpp>

#include "buffer/encoding.hpp"

namespace hihooi::actors::extractor_role {
namespace {

using buffer::value_kind;
using error_kind = task_error::kind;
using contents_kind = engines::replica_contents::kind;

buffer::table_layout layout_of(std::string name) {
  return {"public", std::move(name), {{"key", "", true}, {"cell"}, {"last_writer"}, {"padding"}}};
}

extractor_options for_the_model(extractor_options options) {
  options.replica.name = "r1";
  options.apply = {.connections = 4, .batch_transactions = 5};
  return options;
}

}  // namespace

model_world::model_world(unsigned seed, extractor_options options)
    : random(seed), subject(*this, for_the_model(std::move(options)), {}) {
  spdlog::set_level(spdlog::level::err);
}

void model_world::write(shape what, int key) {
  const tsid id = next(head());
  // All rows of the ordered table share one cell, as if a unique index tied them together.
  const bool ordered = what == shape::ordered_row;
  const std::string cell = ordered ? "ordered" : std::to_string(key);
  const std::uint32_t parts = what == shape::many_parts ? 4 : 1;
  log_.emplace_back();
  for (std::uint32_t index = 0; index < parts; ++index) {
    const buffer::row_change row{
        .after = {{value_kind::text, std::to_string(key)},
                  {value_kind::text, cell},
                  {value_kind::text, std::exchange(latest_[cell], std::to_string(number(id)))},
                  {value_kind::text, std::string(what == shape::large ? 1'500'000 : 0, ' ')}}};
    buffer::tstate_part part{.id = id, .index = index, .last = index + 1 == parts};
    part.content = {{layout_of(ordered ? "ordered" : "plain")}, {row}};
    if (what == shape::schema || (index == 2 && key % 2 == 1)) {
      part.content.changes.emplace_back(buffer::schema_change{});
    }
    log_.back().push_back(buffer::encode(part));
  }
}

void model_world::release() {
  subject.on_head(current_head());
}

bool model_world::step() {
  if (closing_ && tasks_ == 0) {
    closing_ = connected_ = false;
    open_.clear();
    schema_known_.clear();
    subject.on_closed();
    return true;
  }
  if (due_.empty()) return false;
  std::swap(due_[random() % due_.size()], due_.back());
  const std::function<void()> answer = std::move(due_.back());
  due_.pop_back();
  answer();
  return true;
}

void model_world::settle() {
  int steps = 0;
  while (step()) REQUIRE(++steps < 100'000);
}

void model_world::tick() {
  now_ += tick_interval;
  subject.on_tick(now_);
}

void model_world::pass(std::chrono::milliseconds time) {
  settle();
  for (const time_point end = now_ + time; now_ < end; settle()) tick();
}

// The replica -------------------------------------------------------------------------------------

void model_world::probe() {
  REQUIRE(!closing_);
  connected_ = true;
  if (probes_hang) return;
  due_.emplace_back([this, round = probe_round_] {
    if (round != probe_round_) return;
    ++probe_round_;
    probe_result result{.is_promoted = is_promoted};
    if (!reachable) result = {task_error{error_kind::unreachable, "connection refused"}};
    subject.on_probe(result);
  });
}

void model_world::ask_keeper(keeper_task task) {
  REQUIRE((connected_ && !closing_));
  if (keeper_hangs) return;
  ++tasks_;
  due_.emplace_back([this, task] {
    --tasks_;
    subject.on_keeper(run(task));
  });
}

void model_world::ask_applier(apply_task task) {
  REQUIRE(!closing_);
  ++tasks_;
  due_.emplace_back([this, task] {
    --tasks_;
    subject.on_applier(run(task));
  });
}

void model_world::close_connections() {
  REQUIRE((connected_ && !closing_));
  closing_ = true;
  ++probe_round_;
}

keeper_result model_world::run(const keeper_task& task) {
  if (!reachable) return {.error = task_error{error_kind::unreachable, "connection refused"}};
  keeper_result result;
  if (task.inspect) result.contents = {contents, "table public.theirs", "cluster", position};
  if (task.claim) {
    REQUIRE((contents == contents_kind::seeded && *task.claim != claimed_));
    claimed_ = *task.claim;
    objects_loaded_at_.reset();
    ++claims;
    result.position = position;
  }
  if (task.make_durable) result.durable = position.applied;
  if (task.load_schema) {
    ++schema_loads;
    // The one object's number says when it was loaded.
    const auto loaded_at = static_cast<std::uint32_t>(number(position.applied));
    result.schema = {{.relations = {{.oid = loaded_at}}}, {table_id_of("public", "ordered")}};
  }
  return result;
}

apply_result model_world::run(const apply_task& task) {
  const auto fail = [&](error_kind what) {
    open_.erase(task.connection);
    return apply_result{task.connection, task_error{what, "it went wrong"}};
  };
  const fate outcome = reachable ? fate_of(task) : fate::unreachable;
  if (outcome == fate::unreachable) return fail(error_kind::unreachable);
  if (outcome == fate::not_opened) return fail(error_kind::not_opened);
  const tsid schema = schema_changes_.empty() ? tsid{} : schema_changes_.back();
  schema_known_.emplace(task.connection, schema);
  if (task.forget_schema) schema_known_[task.connection] = schema;
  if (task.roll_back) open_.erase(task.connection);
  if (task.parts || task.deferred) {
    if (outcome == fate::blocked) return fail(error_kind::blocked);
    if (outcome == fate::outdated) return fail(error_kind::outdated);
    if (outcome == fate::refused) return fail(error_kind::refused);
    REQUIRE(schema_known_[task.connection] == schema);
  }
  if (task.parts) apply(task);
  if (task.deferred) {
    for (const buffer::tstate_part& part : *task.deferred)
      write_row(open_.at(task.connection), part);
  }
  if (task.commit) {
    if (outcome == fate::commit_refused) return fail(error_kind::in_doubt);
    commit(task.connection, *task.commit);
    if (outcome == fate::lost_answer) return fail(error_kind::in_doubt);
  }
  return {.connection = task.connection, .max_parallel = 3};
}

void model_world::apply(const apply_task& task) {
  const buffer::part_place first = buffer::place_of(task.parts->front());
  transaction& open =
      open_.emplace(task.connection, transaction{{}, first, first, false, task.alone})
          .first->second;
  std::size_t bytes = 0;
  for (const buffer::tstate_part& part : *task.parts) {
    REQUIRE(buffer::place_of(part) == open.next);
    open.next = buffer::place_after(part);
    open.changes_schema = open.changes_schema || changes_schema(part);
    if (open.changes_schema || !part.last) REQUIRE((task.alone && part.id == open.first.id));
    if (!part.content.changes.empty()) write_row(open, part);
    bytes += buffer::decoded_bytes(part);
  }
  for (const auto& [connection, each] : open_) REQUIRE((!each.alone || open_.size() == 1));
  most_open = std::max(most_open, open_.size());
  largest_batch_bytes = std::max(largest_batch_bytes, bytes);
}

void model_world::write_row(transaction& open, const buffer::tstate_part& part) {
  const auto& row = std::get<buffer::row_change>(part.content.changes.front()).after;
  const std::string& cell = row[1].bytes;
  REQUIRE((open.rows.contains(cell) ? open.rows : rows_)[cell] == row[2].bytes);
  open.rows[cell] = std::to_string(number(part.id));
}

void model_world::commit(std::size_t connection, const commit_order& order) {
  const transaction done = open_.extract(connection).mapped();
  REQUIRE(order.previous == position.applied);
  REQUIRE(done.first == buffer::part_place{next(position.applied)});
  REQUIRE(done.next == buffer::part_place{next(order.position.applied)});
  position = order.position;
  for (const auto& [cell, writer] : done.rows) rows_[cell] = writer;
  commits.emplace_back(number(done.first.id), number(position.applied));
  if (!done.changes_schema) return;
  schema_changes_.push_back(position.applied);
  schema_known_[connection] = position.applied;
}

// The other roles ---------------------------------------------------------------------------------

std::vector<buffer::encoded_part> model_world::read_buffer(history_id, tsid first, tsid last,
                                                           std::size_t max_bytes) {
  std::vector<buffer::encoded_part> parts;
  std::size_t bytes = 0;
  for (std::uint64_t id = number(first); id <= number(last) && bytes < max_bytes; ++id) {
    if (log_.at(id - 1).size() > 1 || random() % 100 < buffer_miss_percent) break;
    bytes += parts.emplace_back(log_[id - 1].front()).bytes.size();
    if (random() % 1'000 < buffer_miss_percent) parts.back().bytes += "damage";
  }
  return parts;
}

void model_world::read_archive(const read_parts& request) {
  stored_parts answer{.gone = request.id <= trimmed, .why = "it was trimmed"};
  std::size_t left = answer.gone || random() % 100 < archive_error_percent ? 0 : 1 + random() % 12;
  for (buffer::part_place at{request.id, request.index}; left > 0 && at.id <= request.up_to;
       --left) {
    at = buffer::place_after(answer.parts.emplace_back(log_.at(number(at.id) - 1).at(at.index)));
  }
  due_.emplace_back([this, request, answer] { subject.on_archive(request, answer); });
}

void model_world::request_fence() {
  due_.emplace_back([this] { subject.on_fence(current_head()); });
}

void model_world::request_seed(const seed_needed& request) {
  REQUIRE(!connected_);
  REQUIRE(statuses.back().current == incarnation{});
  seed_reasons.push_back(request.reason);
  may_use_seed = request.may_use_seed;
  due_.emplace_back([this] {
    if (seed_error.empty()) {
      contents = contents_kind::seeded;
      position = {history, epoch{1}, head()};
      rows_ = latest_;
    }
    subject.on_seed_ended(seed_error);
  });
}

void model_world::report(const replica_status& status) {
  statuses.push_back(status);
  const bool serves = status.state == routing::replica_state::serving ||
                      status.state == routing::replica_state::paused;
  REQUIRE(status.current == (serves ? claimed_ : incarnation{}));
  if (!serves) return;
  REQUIRE((status.durable <= status.applied && status.applied <= position.applied));
  REQUIRE(objects_loaded_at_.has_value());
  const auto unloaded = std::ranges::upper_bound(schema_changes_, *objects_loaded_at_);
  REQUIRE((unloaded == schema_changes_.end() || status.applied < *unloaded));
}

void model_world::report(const replica_objects& objects) {
  objects_loaded_at_ = tsid{objects.objects->relations.at(0).oid};
}

}  // namespace hihooi::actors::extractor_role
